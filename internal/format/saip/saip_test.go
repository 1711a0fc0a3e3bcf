package saip

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The builder's words, to keep the cases short.
var (
	h, nest, field, element, descriptor = esim.Hex, esim.Nest, esim.Field, esim.Element, esim.Descriptor
	generic, cd, create, fill           = esim.Generic, esim.Select, esim.Create, esim.Fill

	keys = h(0xC6, "010A")
)

func size(bytes string) []byte { return h(0x80, bytes) }

type change func(*esim.Profile)

// more adds elements at the end.
func more(elements ...[]byte) change {
	return func(p *esim.Profile) { p.More = slices.Concat(elements...) }
}

func lab(changes ...change) []byte {
	p := esim.Lab()
	for _, apply := range changes {
		apply(&p)
	}
	return p.DER()
}

func installed(t *testing.T, der []byte) *Profile {
	t.Helper()
	p, err := Read(der)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func fileAt(p *Profile, path string) *card.File { return naa.Find(p.MF, strings.Split(path, "/")...) }

// expectFiles compares each file's FCP, where one is given, and its contents without the FF at their end.
func expectFiles(t *testing.T, p *Profile, want map[string][2]string) {
	t.Helper()
	for path, facts := range want {
		f := fileAt(p, path)
		if f == nil {
			t.Errorf("%s is missing", path)
			continue
		}
		got := [2]string{hex.EncodeToString(f.FCP), hex.EncodeToString(f.Data)}
		if facts[0] = strings.ReplaceAll(facts[0], " ", ""); facts[0] == "" {
			got[0] = ""
		}
		if diff := cmp.Diff(facts, got); diff != "" {
			t.Errorf("%s: %s", path, diff)
		}
	}
}

func TestATemplateGivesWhatTheProfileLeavesOut(t *testing.T) {
	p := installed(t, lab())
	if p.ICCID != esim.ICCID || p.Type != "Lab" || p.Notes != nil {
		t.Errorf("ICCID %s, type %q, notes %q", p.ICCID, p.Type, p.Notes)
	}
	expectFiles(t, p, map[string][2]string{
		"EF.ICCID":           {"6216 82024121 83022fe2 8a0105 8b032f060b 8002000a 8800", "980001000000000010f7"},
		"EF.PL":              {"6217 82024121 83022f05 8a0105 8b032f0601 80020002 880128", ""},
		"ADF.USIM":           {"6228 82027821 840c" + strings.ToLower(esim.USIMAID) + "8a0105 8b032f060e c60c 900100 830101 830181 83010a", ""},
		"ADF.USIM/EF.IMSI":   {"6217 82024121 83026f07 8a0105 8b036f0602 80020009 880138", "080910100000000071"},
		"ADF.USIM/EF.Keys":   {"6217 82024121 83026f08 8a0105 8b036f0605 80020021 880140", "07"},
		"ADF.USIM/EF.FDN":    {"6219 82054221001a14 83026f3b 8a0105 8b036f0608 80020208 8800", ""},
		"ADF.USIM/EF.HPPLMN": {"", "0a"},
		"ADF.USIM/EF.LOCI":   {"", "ffffffffffffff0000ff01"},
		"ADF.USIM/EF.AD":     {"", "00000002"},
		"ADF.USIM/EF.SMS":    {"", strings.Repeat("00"+strings.Repeat("ff", 175), 9) + "00"},
		"ADF.ISIM/EF.IMPU":   {"621a 82054221001001 83026f04 8a0105 8b036f0602 80020010 880120", "8003614062"},
	})
	if fileAt(p, "ADF.USIM/EF.GID1") != nil || fileAt(p, "DF.TELECOM") != nil {
		t.Error("the card has files that the profile does not create")
	}
}

func TestOptionalTemplatesCreateOnlyWhatIsListed(t *testing.T) {
	p := installed(t, lab(func(p *esim.Profile) {
		const optUSIM, phonebook, fiveG, plmnwact, ici, adn = 20, 23, 28, 15, 27, 11
		p.USIM = esim.USIM(nil, field(9, h(0x80, "")), field(10, descriptor(size("0160"))))
		p.AfterUSIM = slices.Concat(
			esim.Template(optUSIM, 5, field(plmnwact, descriptor(size("0A"))), field(ici, descriptor(h(0x82, "4621000A"), size("14")))),
			esim.Template(phonebook, 6, esim.Directory(2), field(adn,
				descriptor(h(0x82, "42210002"), size("02")), esim.Content("0102"),
				descriptor(h(0x82, "42210002"), h(0x83, "4F59"), size("02")), esim.Content("03"))),
			element(fiveG, esim.OID(0x81, 13, 3), esim.Directory(2), field(5), field(12)),
		)
	}))
	expectFiles(t, p, map[string][2]string{
		"ADF.USIM/EF.SMS":                      {"6219 8205422100b002 83026f3c 8a0105 8b036f0605 80020160 8800", "00" + strings.Repeat("ff", 175) + "00"},
		"ADF.USIM/EF.PLMNwAcT":                 {"", "ffffff0000ffffff0000"},
		"ADF.USIM/EF.ICI":                      {"", "ffffff0000000001ffffffffff0000000001"},
		"ADF.USIM/DF.PHONEBOOK/4F58":           {"", "0102"},
		"ADF.USIM/DF.PHONEBOOK/4F59":           {"", "03"},
		"ADF.USIM/5FC0/EF.5GS3GPPNSC":          {"621a 82054221003e02 83024f03 8a0105 8b036f0605 8002007c 880118", ""},
		"ADF.USIM/DF.5GS/EF.Routing_Indicator": {"", "f0"},
	})
	for _, path := range []string{"EF.FDN", "EF.LI", "DF.5GS/EF.5GS3GPPLOCI"} {
		if fileAt(p, "ADF.USIM/"+path) != nil {
			t.Errorf("the card has %s", path)
		}
	}
}

// TestEveryRowHasItsFile keeps a renamed file of the applications' tables from going unnoticed.
func TestEveryRowHasItsFile(t *testing.T) {
	under := map[string]*card.File{naa.USIMPrefix: tables().Child("ADF.USIM"), naa.ISIMPrefix: tables().Child("ADF.ISIM"), "": tables()}
	for _, template := range templates {
		base := under[template.under]
		dir := base
		for i, w := range slices.Concat(template.rows, slices.Concat(template.later...)) {
			parent := dir
			if isDirectory := !strings.HasPrefix(w.Name, "EF."); isDirectory && w.Name != "MF" && base != nil {
				if parent, dir = base, base.Child(w.Name); i == 0 {
					base = dir
				}
			}
			if w.listed && w.Name != "MF" && (parent == nil || parent.Child(w.Name) == nil) {
				t.Errorf("%s: the tables have no %s", template.element, w.Name)
			}
		}
	}
}

func TestGenericFileManagement(t *testing.T) {
	p := installed(t, esim.Rich().DER())
	expectFiles(t, p, map[string][2]string{
		"7F55/6F01":     {"6214 82024121 83026f01 8a0105 8b032f0605 8002000a", "0102aab1aaaab2b3aaaa"},
		"7F55/6F02":     {"6217 82024121 83026f02 8a0105 8b032f0601 80020005 880148", "0102010201"},
		"7F55/6F03":     {"6219 82054221000303 83026f03 8a0105 8b032f0601 80020009 8800", "01020101c101010201"},
		"7F55/6F04":     {"", "d1d2d3000000"},
		"7F55/6F05":     {"", "8002e1e28101e3"},
		"ADF.USIM/6F1F": {"6216 82024121 83026f1f 8a0105 8b032f0605 8002000a 8800", ""},
	})
	if !fileAt(p, "7F55/6F07").Deactivated || fileAt(p, "ADF.USIM/6F1F").Link != fileAt(p, "7F55/6F01") {
		t.Error("a file is not deactivated, or not linked")
	}
}

func TestANewDirectoryBecomesTheCurrentOneAndFilesGetTheirNames(t *testing.T) {
	p := installed(t, lab(more(generic(
		create("7821", "7F10", "01", keys), create("4221001C", "6F3A", "01", size("1C")), fill("41"),
		create("7821", "7FA0", "01", keys, h(0x84, "A000000063504B43532D3135")), create("4121", "5031", "01", size("01")),
		cd("7FD06F07"), h(0x02, "08"), fill("99"),
	))))
	expectFiles(t, p, map[string][2]string{
		"DF.TELECOM/EF.ADN": {"", "41"}, "ADF.A000000063504B43532D3135/5031": {}, "ADF.USIM/EF.IMSI": {"", "080910100000000099"},
	})
}

func TestLinksToLinksAndToDirectories(t *testing.T) {
	p := installed(t, lab(more(generic(
		create("4121", "2F10", "01", h(0xC7, "7FD06F07")), create("4121", "2F11", "01", h(0xC7, "2F10")),
		create("7821", "7F20", "01", keys, h(0xC7, "7FD0")), create("4121", "6F1E", "01", size("01")), fill("01"),
		cd("7FD0"), create("7821", "5F01", "01", keys), nest(0x62, h(0x82, "4121"), h(0x83, "4F01"), h(0x8B, "05"), size("01")),
		cd(""), create("7821", "7F30", "01", keys, h(0xC7, "7FD05F01")),
	))))
	for link, target := range map[string]string{"2F11": "EF.IMSI", "7F20/6F07": "EF.IMSI", "7F20/6F1E": "6F1E", "7F20/5F01/4F01": "5F01/4F01"} {
		if f := fileAt(p, link); f == nil || f.Link == nil || f.Link != fileAt(p, "ADF.USIM/"+target) {
			t.Errorf("%s is no link to %s", link, target)
		}
	}
	// No EF.ARR 6F06 is above this link, so it has the rule itself.
	expectFiles(t, p, map[string][2]string{"7F30/4F01": {"6221 82024121 83024f01 8a0105 ab10 8001019000800102a406830101950108 80020001", ""}})
}

func TestAFileInALinkedDirectoryGoesToItsTarget(t *testing.T) {
	p := installed(t, lab(more(
		generic(create("7821", "7F10", "01", keys), create("7821", "5F3A", "01", keys)),
		esim.Template(23, 6, field(2, descriptor(keys, h(0xC7, "7F105F3A"))), field(7, descriptor(h(0x8B, "2F0601")))),
	)))
	global, local := fileAt(p, "DF.TELECOM/DF.PHONEBOOK/EF.PSC"), fileAt(p, "ADF.USIM/DF.PHONEBOOK/EF.PSC")
	if global == nil || local == nil || local.Link != global || len(global.Data) != 4 {
		t.Errorf("the global file is %+v, and the local one %+v", global, local)
	}
}
