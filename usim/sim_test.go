package usim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestSIMSharesIMSIAndKiOrNot(t *testing.T) {
	t.Parallel()
	own, other := milenageSets(t)
	const otherIMSI, otherFile, location = "imsi: 262420000000007", "082926240000000070", "0102030400f1100001ff00"
	for _, c := range []struct {
		sim, imsiFile string
		keys          set
	}{
		{"", imsiFile, own},
		{other.auth(), imsiFile, other},
		{otherIMSI, otherFile, own},
		{otherIMSI + ", " + other.auth(), otherFile, other},
		{"imsi: 001010123456789", imsiFile, own},
	} {
		t.Run(c.sim, func(t *testing.T) {
			m := insert(t, subscriber+"sim: {"+c.sim+"}")
			m.do(selectUSIM, "00d68b00"+lv(location))
			m.gives("00b0870009", imsiFile)
			m.gives(own.gsm(), lv(own.sres(), own.kc()))

			m.restart(selectGSM, "a0a4000002 6f07")
			m.gives("a0b0000009", c.imsiFile)
			m.gives(c.keys.runGSM(), c.keys.sres()+c.keys.kc())
			if c.imsiFile == imsiFile {
				m.holds("DF.GSM/EF.LOCI", location)
			} else {
				m.holds("DF.GSM/EF.LOCI", "ffffffff 62f224 0000 ff 01")
				m.holds("DF.GSM/EF.ACC", "0080")
			}
		})
	}
}

func TestSharedFilesAreOneFile(t *testing.T) {
	t.Parallel()
	pairs := map[string]string{ // paths from the MF
		"7f206f53": "7fff6f73", "7f206f20": "7fff5f3b4f20", "7f206f52": "7fff5f3b4f52",
	}
	for dir, ids := range map[string]string{
		"7f20": "6f07 6fad 6f78 6f46 6f3e 6f3f 6f31 6f60 6f61 6f62 6f7b 6f7e", "7f10": "6f40 6f3c 6f43 6f47 6f42",
	} {
		for id := range strings.FieldsSeq(ids) {
			pairs[dir+id] = "7fff" + id
		}
	}
	for sim, shared := range map[string]bool{"{lock: false}": true, "{lock: false, imsi: 262420000000007}": false} {
		m := insert(t, subscriber+"sim: "+sim)
		m.do(selectUSIM, verifyADM)
		for inSIM, inUSIM := range pairs {
			viaSIM := []string{"a0a4000002 3f00", "a0a4000002" + inSIM[:4], "a0a4000002" + inSIM[4:]}
			viaUSIM := []string{selectUSIM, "00a4080c" + lv(inUSIM)}
			write, read, length := "d60000", "b00000", 1
			if header := m.do(viaSIM...); header[26:28] == "01" {
				write, read = "dc0104", "b20104"
				length = int(harness.Hex(t, header)[14])
			}
			first, second, read := strings.Repeat("5a", length), strings.Repeat("a5", length), fmt.Sprintf("%s%02x", read, length)
			m.do("a0" + write + lv(first))
			forth := m.do(append(viaUSIM, "00"+read)...) == first
			m.do("00" + write + lv(second))
			back := m.do(append(viaSIM, "a0"+read)...) == second
			if forth != shared || back != shared {
				t.Errorf("sim: %s: the USIM sees an update of %s: %t; the SIM sees one of %s: %t", sim, inSIM, forth, inUSIM, back)
			}
		}
	}
}

func TestSIMFillsItsOwnFiles(t *testing.T) {
	t.Parallel()
	m := insert(t, subscriber+`
languages: [fr, ja, en]
usim: false
sim:
  spn: Lab
  user_plmns: [{plmn: 001-02, access: 4g}, 999-70]
  sms: {centre: "+123"}`)
	m.holds("DF.GSM/EF.IMSI", imsiFile)
	m.holds("DF.GSM/EF.LP", "0301")
	m.holds("DF.GSM/EF.SPN", "00"+ascii("Lab"))
	m.holds("DF.GSM/EF.PLMNsel", "99f907")
	m.holds("DF.TELECOM/EF.SMSP", ff(16)+"e1"+ff(12)+"039121f3"+ff(8)+"0000a7")

	m = insert(t, subscriber+"usim: {spn: One, gid1: 0a}\nsim: {imsi: 310410000000007, spn: Two}")
	m.holds("ADF.USIM/EF.SPN", "00"+ascii("One"))
	m.holds("DF.GSM/EF.SPN", "00"+ascii("Two"))
	m.holds("DF.GSM/EF.GID1", "0a")
	m.holds("DF.GSM/EF.AD", "00000003")
}

func TestSIMServiceTableAnnouncesWhatIsThere(t *testing.T) {
	t.Parallel()
	// TS 51.011 §10.3.7. Services 1 and 29 are commands.
	needs := map[int]string{
		1: "", 2: "ADN", 4: "SMS SMSS", 7: "PLMNsel", 9: "MSISDN", 12: "SMSP", 15: "GID1", 16: "GID2", 17: "SPN",
		29: "", 35: "SMSR", 38: "KcGPRS LOCIGPRS", 43: "PLMNwAcT", 44: "OPLMNwAcT", 45: "HPLMNwAcT",
	}
	for _, usim := range []string{"true", "false", "{services: []}"} {
		files := insert(t, subscriber+"usim: "+usim).files()
		bits := announced(files["DF.GSM/EF.SST"].Data)
		if len(bits) != 2*len(needs) {
			t.Errorf("usim: %s: EF.SST is %x", usim, files["DF.GSM/EF.SST"].Data)
		}
		for service, names := range needs {
			for name := range strings.FieldsSeq(names) {
				if files["DF.GSM/EF."+name].Size+files["DF.TELECOM/EF."+name].Size == 0 {
					t.Errorf("usim: %s: no EF.%s", usim, name)
				}
			}
			if !bits[2*service-1] || !bits[2*service] {
				t.Errorf("usim: %s: service %d is not allocated and activated", usim, service)
			}
		}
	}
}

func TestFirstCommandChoosesTheClass(t *testing.T) {
	t.Parallel()
	const asUICC, asSIM = "00a4000c02 3f00", "a0a4000002 3f00"
	for settings, want := range map[string][4]string{
		// The UICC's class and then the SIM's; after a reset, the SIM's and then the UICC's.
		"":                         {"9000", "9f16", "9f16", "6e00"},
		"sim: {lock: true}":        {"9000", "6e00", "9f16", "6e00"},
		"sim: {lock: false}":       {"9000", "9f16", "9f16", "9000"},
		"sim: false":               {"9000", "6e00", "6e00", "9000"},
		"usim: false\nisim: false": {"6e00", "9f16", "9f16", "6e00"},
	} {
		t.Run(settings, func(t *testing.T) {
			m := insert(t, subscriber+settings)
			m.answers(asUICC, want[0])
			m.answers(asSIM, want[1])
			m.Reset()
			m.answers(asSIM, want[2])
			m.answers(asUICC, want[3])
		})
	}
}

func TestRunGSMAlgorithm(t *testing.T) {
	t.Parallel()
	s, _ := milenageSets(t)
	m := insert(t, subscriber+"pins: {pin1: {enabled: true}}")
	m.do(selectGSM)
	m.answers(s.runGSM(), "9804")
	m.do(verifyCHV, "a0a4000002 6f07")
	m.answers(s.runGSM(), "9f0c")
	m.answers("a0c000000c", s.sres()+s.kc()+"9000")
	m.answers("a0880000"+lv(s.RAND[2:]), "6700")
	m.answers("a0880080"+lv(s.RAND), "6b00")
	m.answers("a078000100", "6d00")
	m.answers("a0ee000000", "6d00")
	m.do("a0a4000002 7f10")
	m.answers(s.runGSM(), "9804")

	m = insert(t, subscriber+"sim: {auth: false}")
	m.do(selectGSM)
	m.answers(s.runGSM(), "9804")
}

// The figures are those of TS 51.011 §9.2.1 and §9.4.
func TestSIMResponsesAndStatusWords(t *testing.T) {
	t.Parallel()
	m := insert(t, subscriber+"pins: {pin1: {enabled: true}}")
	m.answers("a0b0000001", "9400")
	directory := m.do(selectGSM)
	m.compare("id and type", directory[8:14], "7f20 02")
	m.compare("CHV1 enabled, 1.8 V, 3 V, clock stop", directory[26:28], "31")
	m.compare("tries", directory[36:44], "83 8a 83 8a")
	m.gives("a0f2000016", directory)
	m.answers("a0a4000002 6f99", "9404")
	m.gives("a0a4000002 6f07", "0000 0009 6f07 04 00 1affaa 01 02 00 00")
	m.answers("a0b0000009", "9804")
	m.answers("a020000108 30303030ffffffff", "9804")
	m.do(verifyCHV)
	m.answers("a0b2010409", "9408")
	m.answers("a0d6000001 00", "9804")
	m.do("a0a4000002 7f10")
	m.gives("a0a4000002 6f3c", "0000 0dc0 6f3c 04 00 11ffaa 01 02 01 b0")
	m.answers("a0b21504b0", "9402")
	m.do("a0dc0304" + lv("03"+ff(175)))
	m.gives("a0a2001001 03", "03")
	m.answers("a0a2000001 07", "9404")
}

func TestOneSetOfPINs(t *testing.T) {
	t.Parallel()
	const old, next, wrong = "31323334ffffffff", "34333231ffffffff", "30303030ffffffff"
	m := insert(t, subscriber)
	m.do("a028000108"+old, "a024000110"+old+next)
	m.restart(selectUSIM)
	m.answers("00b0870009", "6982")
	m.answers("0020000108"+old, "63c2")
	m.answers("0020000108"+wrong, "63c1")
	m.Reset()
	m.answers("a020000108"+wrong, "9840")
	m.do("a02c000010"+ascii("12345678")+old, "a026000108"+old)
	m.restart(selectUSIM)
	m.gives("00b0870009", imsiFile)
}
