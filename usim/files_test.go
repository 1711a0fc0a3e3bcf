package usim_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/usim"
)

// announced returns the numbers of the bits that are set, from 1.
func announced(table []byte) map[int]bool {
	on := map[int]bool{}
	for bit := range 8 * len(table) {
		if table[bit/8]>>(bit%8)&1 == 1 {
			on[bit+1] = true
		}
	}
	return on
}

// serviceFiles has the files that TS 31.102 asks for with each list of services.
var serviceFiles = map[string]string{
	"":    "LI IMSI AD UST ARR ACC ECC HPPLMN FPLMN Keys KeysPS LOCI PSLOCI START-HFN THRESHOLD NETPAR",
	"10":  "SMS SMSS",
	"11":  "SMSR",
	"12":  "SMSP",
	"17":  "GID1",
	"18":  "GID2",
	"19":  "SPN",
	"20":  "PLMNwAcT",
	"21":  "MSISDN",
	"27":  "Kc KcGPRS",
	"34":  "EST",
	"42":  "OPLMNwAcT",
	"43":  "HPLMNwAcT",
	"68":  "GBABP GBANL AC_GBAUAPI",
	"71":  "EHPLMN",
	"85":  "EPSLOCI EPSNSC",
	"122": "5GS3GPPLOCI 5GSN3GPPLOCI 5GS3GPPNSC 5GSN3GPPNSC",
	"123": "5GAUTHKEYS",
	"124": "SUCI_Calc_Info Routing_Indicator",
	"126": "UAC_AIC",

	"106,107":                   "ePDGId ePDGSelection",
	"124,125":                   "SUCI_Calc_Info_USIM Routing_Indicator",
	"28,30,31,33,38,87,106,128": "",
}

func TestServiceTableAnnouncesWhatIsThere(t *testing.T) {
	t.Parallel()
	covered := map[int]bool{}
	for list, names := range serviceFiles {
		files := insert(t, subscriber+"usim: {services: ["+list+"]}").files()
		want := strings.Fields(serviceFiles[""] + " " + names)
		var got []string
		for path, f := range files {
			if strings.HasPrefix(path, "ADF.USIM/") && f.Structure != card.Directory {
				got = append(got, strings.TrimPrefix(f.Name, "EF."))
			}
		}
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, slices.Compact(want)) {
			t.Errorf("services [%s] give %v", list, got)
		}
		listed := strings.Split(list+",33", ",")
		on := announced(files["ADF.USIM/EF.UST"].Data)
		for service := 1; service <= 160; service++ {
			if on[service] != slices.Contains(listed, fmt.Sprint(service)) {
				t.Errorf("services [%s]: service %d is %t", list, service, on[service])
			}
			covered[service] = covered[service] || on[service]
		}
	}
	for _, service := range usim.AllServices() {
		if !covered[int(service)] {
			t.Errorf("service %d is on offer, but not in this test", service)
		}
	}
}

// The values are those of TS 31.102 annex E, for network 001-01.
func TestFreshFiles(t *testing.T) {
	t.Parallel()
	m := insert(t, subscriber)
	for name, want := range map[string]string{
		"EF.LI":                       ascii("en"),
		"EF.IMSI":                     imsiFile,
		"EF.AD":                       "00000002",
		"EF.UST":                      "000e1f04 23060000 48001000 0006003e 00000000",
		"EF.EST":                      "00",
		"EF.ACC":                      "0200",
		"EF.HPPLMN":                   "0a",
		"EF.PLMNwAcT":                 strings.Repeat("ffffff0000", 12),
		"EF.HPLMNwAcT":                "00f110c880" + strings.Repeat("ffffff0000", 11),
		"EF.EHPLMN":                   "00f110",
		"EF.FPLMN":                    "",
		"EF.Keys":                     "07",
		"EF.KeysPS":                   "07",
		"EF.LOCI":                     ff(4) + "00f110 0000 ff 01",
		"EF.PSLOCI":                   ff(7) + "00f110 0000 ff 01",
		"EF.EPSLOCI":                  ff(12) + "00f110 0000 01",
		"EF.START-HFN":                "f00000 f00000",
		"EF.SMS":                      strings.Repeat("00"+ff(175), 20),
		"EF.ePDGId":                   "80" + lv("00"+ascii("epdg.epc.mnc001.mcc001.pub.3gppnetwork.org")),
		"EF.ePDGSelection":            "8006 00f110 0001 00",
		"DF.GSM-ACCESS/EF.Kc":         ff(8) + "07",
		"DF.5GS/EF.5GS3GPPLOCI":       ff(13) + "00f110 000000 01",
		"DF.5GS/EF.Routing_Indicator": "f0ff0000",
	} {
		m.holds("ADF.USIM/"+name, want)
	}
	m.do("00a4000c02 2f00")
	if first := m.do("00b2010400"); !strings.HasPrefix(first[4:], "4f10a0000000871002ffffffff8903050001") {
		t.Errorf("EF.DIR starts with %s", first)
	}
}

func TestKeysFillFiles(t *testing.T) {
	t.Parallel()
	unused := func(n int) string { return strings.Repeat("ffffff0000", n) }
	for _, c := range []struct{ keys, file, want string }{
		{"msisdn: +1 555 0100", "MSISDN", ff(16) + "05 91 51551000"},
		{"acc: 8001", "ACC", "8001"},
		{"languages: [de, FR]", "LI", ascii("defr")},
		{"mnc_length: 3", "ePDGId", "80" + lv("00"+ascii("epdg.epc.mnc010.mcc001.pub.3gppnetwork.org"))},
		{"usim: {operation_mode: type_approval}", "AD", "80000002"},
		{"usim: {spn: Sixteen letters!}", "SPN", "00" + ascii("Sixteen letters!")},
		{"usim: {spn: Сеть}", "SPN", "00 80 0421 0435 0442 044c"},
		{"usim: {gid2: 0102}", "GID2", "0102"},
		{"usim: {search_period: 0}", "HPPLMN", "00"},
		{"usim: {emergency_codes: [112, 08]}", "ECC", "11f2" + ff(13) + "00" + "80" + ff(14) + "00"},
		{"usim: {user_plmns: [310-410, {plmn: 26242, access: [2g, 5G]}]}", "PLMNwAcT", "130014c880 62f2240880" + unused(10)},
		{"usim: {operator_plmns: [" + strings.Repeat("001-02,", 13) + "]}", "OPLMNwAcT", strings.Repeat("00f120c880", 13)},
		{"usim: {home_plmns: {plmn: 001-01, access: 3g}}", "HPLMNwAcT", "00f1108000" + unused(11)},
		{"usim: {equivalent_home_plmns: [001-01, 001-002]}", "EHPLMN", "00f110 002100"},
		{"usim: {equivalent_home_plmns: []}", "EHPLMN", ""},
		{"usim: {forbidden_plmns: 999-70}", "FPLMN", "99f907"},
		{"usim: {epdg: [a.example, 192.0.2.1]}", "ePDGId", "80" + lv("00"+ascii("a.example")) + "8005 01 c0000201"},
		{"usim: {epdg: []}", "ePDGId", ""},
		{"usim: {sms: {last_reference: 5}}", "SMSS", "05"},
	} {
		insert(t, subscriber+c.keys).holds("ADF.USIM/EF."+c.file, c.want)
	}
	insert(t, `{imsi: "00101123456789", auth: false}`).holds("ADF.USIM/EF.IMSI", "08 01 10 10 21436587f9")
	insert(t, subscriber+"usim: {aid: a0000000871002f1}").do("00a4040c08 a0000000871002f1")
}

func TestWhatAPhoneMayWrite(t *testing.T) {
	t.Parallel()
	m := insert(t, subscriber+"pins: {pin1: {enabled: true}}")
	for _, c := range []struct{ paths, before, after string }{
		{"6f05 6f08 6f09 6f7e 6f73 6fe3 6f5b 6fc4 6f7b 6f60 6f43 5f3b4f20 5f3b4f52 5fc04f01 5fc04f02 5fc04f05", "6982", "9000"},
		{"6f07 6fad 6f38 6f56 6f78 6f46 6f31 6f61 6f62 6f5c 6fd9 6ff3 5fc04f0a 5fd04f01", "6982", "6982"},
	} {
		for path := range strings.FieldsSeq(c.paths) {
			m.restart(selectUSIM, "00a4090c"+lv(path))
			m.answers("00d6000001 00", c.before)
			m.do(verifyPIN)
			m.answers("00d6000001 00", c.after)
		}
	}
	m.restart(selectUSIM, "00b0820002", "00b0830004", "00b2010c10") // LI, AD and ECC, by SFI and before the PIN
	m.answers("00b0870009", "6982")
}

func TestLayoutAgreesWithAPhysicalCard(t *testing.T) {
	t.Parallel()
	export, err := os.ReadFile(harness.Shared(t, "real-card/sja2-export.script"))
	harness.Check(t, err)
	ours := insert(t, subscriber+"usim: {suci: {computed_by: terminal}}").files()
	fixedSize := regexp.MustCompile(`IMSI|ACC$|SPN|HPPLMN|Keys|LOCI|HFN|THRESHOLD|Kc|NSC|SMSS|Routing|UAC|Phase|BCCH|ACM|PUCT|DCK|eMLPP|AAeM|PWS|InvScan|PSC|PUID`)
	compared := 0
	entry := regexp.MustCompile(`# directory: MF/(\S+) .*\n# file: .*\n# structure: .*\n# RAW FCP Template: (\w+)`)
	for _, match := range entry.FindAllStringSubmatch(string(export), -1) {
		f, ok := ours[match[1]]
		if !ok || !strings.Contains(match[1], "/") || strings.HasPrefix(match[1], "ADF.ISIM") {
			continue
		}
		var physical card.File
		harness.Check(t, physical.SetFCP(harness.Hex(t, match[2])))
		if f.Structure == card.BERTLV { // this model has no such files, and keeps their contents in transparent ones
			physical.Structure, physical.Size = f.Structure, f.Size
		}
		if compared++; f.ID != physical.ID || f.Structure != physical.Structure ||
			strings.HasPrefix(match[1], "ADF.USIM") && f.SFI != physical.SFI || fixedSize.MatchString(f.Name) && f.Size != physical.Size {
			t.Errorf("%s is %+v, and on the physical card %+v", match[1], f.Spec, physical.Spec)
		}
	}
	if compared < 185 {
		t.Errorf("compared only %d files", compared)
	}
}
