package isim_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness"
)

// The first byte of a file descriptor (TS 102 221 table 11.5).
const transparent, linear, berTLV = "41", "42", "79"

// A level is what a terminal has verified.
type level int

const (
	always level = iota
	pin
	adm
)

// A file is what TS 31.103 says of one, typed in apart from the card's table.
type file struct {
	name, path, structure string
	sfi                   byte
	read, update          level
	// services has each set of services that makes the file present. It is nil for a mandatory one.
	services [][]int
	// empty is how the file, its last record, or its object 80 starts without a value. "-" leaves that open.
	empty string
}

var specification = []file{
	{"EF.IMPI", "7fff6f02", transparent, 2, pin, adm, nil, "-"},
	{"EF.DOMAIN", "7fff6f03", transparent, 5, pin, adm, nil, "-"},
	{"EF.IMPU", "7fff6f04", linear, 4, pin, adm, nil, "8000"},
	{"EF.AD", "7fff6fad", transparent, 3, always, adm, nil, "000000"},
	{"EF.ARR", "7fff6f06", linear, 6, always, adm, nil, ""},
	{"EF.IST", "7fff6f07", transparent, 7, pin, adm, nil, "ffff3f"},
	{"EF.P-CSCF", "7fff6f09", linear, 0, pin, adm, [][]int{{1}, {5}}, ""},
	{"EF.GBABP", "7fff6fd5", transparent, 0, pin, pin, [][]int{{2}}, ""},
	{"EF.GBANL", "7fff6fd7", linear, 0, pin, adm, [][]int{{2}}, ""},
	{"EF.NAFKCA", "7fff6fdd", linear, 0, pin, adm, [][]int{{2, 4}}, ""},
	{"EF.SMS", "7fff6f3c", linear, 0, pin, pin, [][]int{{6, 8}}, "00"},
	{"EF.SMSS", "7fff6f43", transparent, 0, pin, pin, [][]int{{6, 8}}, "ffff"},
	{"EF.SMSR", "7fff6f47", linear, 0, pin, pin, [][]int{{7, 8}}, "00"},
	{"EF.SMSP", "7fff6f42", linear, 0, pin, pin, [][]int{{8}}, ""},
	{"EF.UICCIARI", "7fff6fe7", linear, 0, pin, adm, [][]int{{10}}, ""},
	{"EF.FromPreferred", "7fff6ff7", transparent, 0, pin, adm, [][]int{{17}}, "00"},
	{"EF.IMSConfigData", "7fff6ff8", berTLV, 0, pin, adm, [][]int{{18}}, "800100"},
	{"EF.XCAPConfigData", "7fff6ffc", berTLV, 0, pin, adm, [][]int{{19}}, ""},
	{"EF.WebRTCURI", "7fff6ffa", linear, 0, pin, adm, [][]int{{20}}, ""},
	{"EF.MuDMiDConfigData", "7fff6ffe", berTLV, 0, pin, adm, [][]int{{21}}, "800100"},
	{"EF.AC_GBAUAPI", "7fff6f0a", linear, 0, pin, adm, [][]int{{2}}, ""},
	{"EF.IMSDCI", "7fff6f0b", transparent, 0, pin, adm, [][]int{{22}}, "00"},
	{"EF.PSISMSC", "7f106fe5", linear, 0, pin, pin, [][]int{{8}}, ""},
	{"EF.MST", "7f105f3d4f01", transparent, 1, pin, adm, [][]int{{15}}, "000000"},
	{"EF.MCS_CONFIG", "7f105f3d4f02", berTLV, 2, pin, adm, [][]int{{15}}, ""},
}

const allServices = minimal + "isim: {services: all}\n"

// field returns a data object of an FCP, or "none".
func field(t *testing.T, fcp string, tag tlv.Tag) string {
	t.Helper()
	template, _ := tlv.Find(harness.Hex(t, fcp), 0x62)
	if value, ok := tlv.Find(template, tag); ok {
		return hex.EncodeToString(value)
	}
	return "none"
}

// shape returns the record length and the number of records in an FCP.
func shape(t *testing.T, fcp string) (length, count int) {
	t.Helper()
	descriptor := harness.Hex(t, field(t, fcp, 0x82))
	return int(descriptor[3]), int(descriptor[4])
}

func TestMasterFiles(t *testing.T) {
	term := insert(t, example(t, "full"))
	term.equal("EF.ICCID", term.binary("2fe2"), "988812010000000030f8")
	term.padded("EF.PL", term.binary("2f05"), text("ende"))
	term.padded("EF.DIR", term.record("2f00", 2), object("61", object("4f", "a0000000871004ffffffff8903050001"), object("50", text("ISIM"))))
	term.open("2f06")
}

func TestIdentifiersAndStructures(t *testing.T) {
	term := insert(t, allServices)
	for _, f := range specification {
		fcp, sfi := term.open(f.path), ""
		if f.sfi != 0 {
			sfi = fmt.Sprintf("%02x", f.sfi<<3)
		}
		term.equal(f.name+": id", field(t, fcp, 0x83), f.path[len(f.path)-4:])
		term.equal(f.name+": structure", field(t, fcp, 0x82)[:2], f.structure)
		term.equal(f.name+": SFI", field(t, fcp, 0x88), sfi) // an empty object means none; a missing one would imply one
	}
	for path, want := range map[string]int{"7fff6f3c": 176, "7fff6f47": 30, "7fff6f42": 28 + 16} {
		if length, _ := shape(t, term.open(path)); length != want {
			t.Errorf("%s has records of %d bytes, want %d", path, length, want)
		}
	}
	for info := range term.card.Files() {
		known := func(f file) bool { return f.name == info.Name }
		if strings.Contains(info.Path, "ADF.ISIM/") && !slices.ContainsFunc(specification, known) {
			t.Errorf("%s is not in the specification", info.Path)
		}
	}
}

func TestShortFileIdentifiers(t *testing.T) {
	term := insert(t, allServices)
	for sfi := byte(1); sfi <= 30; sfi++ {
		term.ok(selectISIM)
		readBinary, readRecord := fmt.Sprintf("00b0%02x0000", 0x80|sfi), fmt.Sprintf("00b201%02x00", sfi<<3|4)
		switch i := slices.IndexFunc(specification, func(f file) bool { return f.sfi == sfi && f.path[:4] == "7fff" }); {
		case i < 0:
			term.refuses(readBinary, "6a82")
		case specification[i].structure == linear:
			term.equal(readRecord, term.ok(readRecord), term.record(specification[i].path, 1))
		default:
			term.equal(readBinary, term.ok(readBinary), term.binary(specification[i].path))
		}
	}
}

func TestAccessConditions(t *testing.T) {
	for held, verify := range map[level][]string{always: nil, pin: {verifyPIN}, adm: {verifyPIN, verifyADM}} {
		term := insert(t, allServices+withPIN)
		for _, command := range verify {
			term.ok(command)
		}
		try := func(command string, needs level) {
			t.Helper()
			if held >= needs {
				term.ok(command)
			} else {
				term.refuses(command, "6982")
			}
		}
		for _, f := range specification {
			switch fcp := term.open(f.path); f.structure {
			case transparent:
				try("00b0000001", f.read)
				try("00d600000101", f.update)
			case linear:
				length, count := shape(t, fcp)
				try("00b2010400", f.read)
				try(fmt.Sprintf("00dc%02x04", count)+lv(strings.Repeat("01", length)), f.update)
			case berTLV:
				try("80cb0080015c", f.read)
				try("80db008003850101", f.update)
			}
			if f.name != "EF.ARR" || held < adm { // without it, no rule would allow its own return
				try("00040000", adm)
				try("00440000", adm)
			}
		}
	}
}

func TestAccessRulesComeFromTheISIMsOwnFile(t *testing.T) {
	term := insert(t, minimal+withPIN)
	reference := field(t, term.open("7fff6f02"), 0x8B)
	term.equal("the file of the rule", reference[:4], "6f06")
	term.refuses("00b0000001", "6982")
	rule := term.record("7fff6f06", int(harness.Hex(t, reference)[2]))
	if !strings.HasPrefix(rule, "800101a406830101950108") {
		t.Errorf("reading does not ask for the global PIN1, with usage qualifier 08: %s", rule)
	}

	term.ok(verifyADM)
	term.ok("00dc" + reference[4:] + "04" + lv("8001019000"+strings.Repeat("f", len(rule)-10)))
	term.card.Reset()
	term.ok(selectISIM)
	term.binary("7fff6f02")

	term.ok(verifyADM)
	term.open("7fff6f06")
	term.ok("00040000")
	term.open("7fff6f02")
	term.refuses("00b0000001", "6982")
}

func TestEmptyFiles(t *testing.T) {
	term := insert(t, allServices)
	for _, f := range specification {
		switch fcp := term.open(f.path); {
		case f.empty == "-":
		case f.structure == transparent:
			term.padded(f.name, term.binary(f.path), f.empty)
		case f.structure == linear:
			_, count := shape(t, fcp)
			term.padded(f.name, term.record(f.path, count), f.empty)
		case f.empty == "":
			term.answers("80cb0080015c", "5c00")
		default:
			term.answers("80cb0080015c", "5c0180")
			term.answers("80cb00800180", f.empty)
		}
	}
}

func TestDefaultIdentities(t *testing.T) {
	term := insert(t, minimal+"msisdn: +1 555 0100\n")
	term.padded("EF.IMPI", term.binary("7fff6f02"), object("80", text(defaultIMPI)))
	term.padded("EF.DOMAIN", term.binary("7fff6f03"), object("80", text("ims.mnc001.mcc001.3gppnetwork.org")))
	term.padded("EF.IMPU 1", term.record("7fff6f04", 1), object("80", text("sip:"+defaultIMPI)))
	term.padded("EF.IMPU 2", term.record("7fff6f04", 2), object("80", text("tel:+15550100")))
	term.equal("EF.IST", term.binary("7fff6f07"), "020000")

	// The example of TS 23.003 §13.3, and a network with three digits.
	for imsi, want := range map[string]string{"234150999999999": "mnc015.mcc234", "310260999999999": "mnc260.mcc310"} {
		term = insert(t, strings.Replace(minimal, "001010000000001", imsi, 1))
		term.padded("EF.IMPI", term.binary("7fff6f02"), object("80", text(imsi+"@ims."+want+".3gppnetwork.org")))
	}
}

func TestRoomToSpare(t *testing.T) {
	term := insert(t, minimal)
	term.ok(verifyADM)
	long := object("80", text(strings.Repeat("a", 126)))
	term.write("7fff6f02", long)
	term.open("7fff6f04")
	term.ok("00dc0804" + lv(long))
	term.restart()
	term.equal("EF.IMPI", term.binary("7fff6f02"), long)
	term.equal("EF.IMPU", term.record("7fff6f04", 8), long)
}

func TestFilesGrowForLongValues(t *testing.T) {
	name, document := strings.Repeat("n", 251), "<a>"+strings.Repeat("x", 20000)+"</a>"
	term := insert(t, minimal+fmt.Sprintf("isim: {impi: %s, impu: [%s], pcscf: %[1]s, ims_config: %[3]s}", name, strings.Repeat("sip:a,", 253)+name, document))
	term.equal("EF.IMPI", term.binary("7fff6f02"), "8081fb"+text(name))
	term.equal("EF.IMPU", term.record("7fff6f04", 254), "8081fb"+text(name))
	term.equal("EF.P-CSCF", term.record("7fff6f09", 1), "8081fc00"+text(name))

	term.open("7fff6ff8")
	got, status := term.exchange("80cb00800181")
	for range 100 {
		if status == "62f1" {
			var block string
			block, status = term.exchange("80cb000000")
			got += block
		}
	}
	term.equal("EF.IMSConfigData", got+status, object("81", text(document))+"9000")
}

func TestFilesFollowTheServices(t *testing.T) {
	t.Parallel()
	sets := [][]int{{}, {2, 4}, {6, 7}, {6, 8}, {7, 8}, {1, 5}}
	for service := 1; service <= 22; service++ {
		sets = append(sets, []int{service})
	}
	for _, set := range sets {
		term := insert(t, minimal+"isim: {services: "+strings.ReplaceAll(fmt.Sprint(set), " ", ",")+"}")
		var table [3]byte
		for _, service := range set {
			table[(service-1)/8] |= 1 << ((service - 1) % 8)
		}
		term.equal("EF.IST", term.binary("7fff6f07"), hex.EncodeToString(table[:]))
		met := func(needs []int) bool {
			return !slices.ContainsFunc(needs, func(service int) bool { return !slices.Contains(set, service) })
		}
		for _, f := range specification {
			_, status := term.exchange("00a4080c" + lv(f.path))
			if want := f.services == nil || slices.ContainsFunc(f.services, met); want != (status == "9000") {
				t.Errorf("with services %v, selecting %s gives %s", set, f.name, status)
			}
		}
	}
}

func TestEnvelopesFollowTheServices(t *testing.T) {
	for service, envelope := range map[string]string{
		"sm_over_ip":      object("d1", "82028381", object("8b", "040b915155009900f07ff6000000000000000100")),
		"call_control":    object("d4", "82028281", object("31", text("sip:bob@ims.example.org"))),
		"sms_control_uri": object("d5", "82028281", object("31", text("sip:smsc@ims.example.org"))),
	} {
		const alone = minimal + "usim: false\nsim: false\n"
		insert(t, alone).refuses("80c20000"+lv(envelope), "6a81")
		insert(t, alone+"isim: {services: "+service+"}").answers("80c20000"+lv(envelope), "")
	}
}

// twoISIMs has a second ISIM, with GBA and a private identity of its own.
var twoISIMs = minimal + `files:
  ADF.SECOND: {aid: ` + secondAID + `}
  ADF.SECOND/EF.IMPI: {id: 6F02, data: ` + object("80", text("second@ims")) + `}
  ADF.SECOND/EF.IST: {id: 6F07, data: "02"}
  ADF.SECOND/EF.GBABP: {id: 6FD5, size: 300, update: pin1}
  ADF.SECOND/EF.GBANL: {id: 6FD7, record_length: 64}
`

const firstAID, secondAID = "a0000000871004ffffffff8903050001", "a0000000871004ffffffff8903050002"

func TestLastSelectedISIM(t *testing.T) {
	const selectLast, selectNext, selectPrevious = "00a4040d07a0000000871004", "00a4040e07a0000000871004", "00a4040f07a0000000871004"
	term := insert(t, twoISIMs)
	active := func(aid string) {
		t.Helper()
		term.answers("80f2000100", object("84", aid))
	}
	for _, aid := range []string{secondAID, firstAID} {
		term.ok("00a4040c" + lv(aid))
		term.ok(selectUSIM)
		term.card = term.build(twoISIMs)
		term.check(term.card.Restore(term.store.entries, &term.store))
		term.refuses(selectNext, "6a82")
		term.refuses(selectPrevious, "6a82")
		term.ok(selectLast)
		active(aid)
	}
	term.ok(selectNext)
	active(secondAID)
	term.card.Reset()
	term.ok(selectLast)
	active(secondAID)
	term.ok(selectPrevious)
	active(firstAID)
}

func TestSelectingTheOnlyISIMWritesNothing(t *testing.T) {
	term := insert(t, minimal)
	term.card.Reset()
	term.ok("00a4040d07a0000000871004")
	term.answers("80f2000100", object("84", firstAID))
	if term.store.commits != 0 {
		t.Errorf("%d writes", term.store.commits)
	}
}

// ids is a path as Decode takes it.
func ids(path string) (list []card.FileID) {
	for ; path != ""; path = path[4:] {
		id, _ := card.ParseFileID(path[:4])
		list = append(list, id)
	}
	return list
}
