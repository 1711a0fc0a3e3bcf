package config

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

const toISIM = "00a4040c07a0000000871004"

func wantAnswers(t *testing.T, c *card.Card, commandsAndAnswers ...string) {
	t.Helper()
	for i := 0; i < len(commandsAndAnswers); i += 2 {
		command, want := commandsAndAnswers[i], strings.ReplaceAll(commandsAndAnswers[i+1], " ", "")
		raw, err := apdu.ParseHex(command)
		must(t, err)
		if data, status := apdu.Exchange(c, raw); fmt.Sprintf("%x%04x", data, uint16(status)) != want {
			t.Errorf("%s gets %x %s, want %s", command, data, status, want)
		}
	}
}

func TestAModelHasThePhysicalCardsSizes(t *testing.T) {
	t.Parallel()
	export, err := os.ReadFile("../../shared/real-card/sja2-export.script")
	if err != nil {
		t.Skip("needs ../shared/real-card/sja2-export.script beside the checkout")
	}
	ours, compared := filesOf(cardOf(t, builtin+"model: sysmoISIM-SJA2")), 0
	entry := regexp.MustCompile(`# directory: (MF/\S+) .*\n# file: .*\n# structure: .*\n# RAW FCP Template: (\w+)`)
	for _, match := range entry.FindAllStringSubmatch(string(export), -1) {
		var physical card.File
		fcp, _ := apdu.ParseHex(match[2])
		must(t, physical.SetFCP(fcp))
		switch f, ok := ours[match[1]]; {
		case strings.Contains(match[1], "DF.CDMA"), f.Name == "EF.ARR", f.Structure == card.BERTLV:
		case !ok:
			t.Errorf("the model lacks %s", match[1])
		case f.Size != physical.Size || f.RecordLength != physical.RecordLength:
			t.Errorf("%s has %d bytes in records of %d, want %d and %d", f.Path, f.Size, f.RecordLength, physical.Size, physical.RecordLength)
		default:
			compared++
		}
	}
	if compared < 220 {
		t.Errorf("compared only %d files", compared)
	}
}

func TestAuthFillsAModelsKeyFiles(t *testing.T) {
	t.Parallel()
	for auth, want := range map[string]string{
		"{k: K, op: " + setOP + "}":                  "14" + setK + setOPc,
		"{k: K, opc: " + setOPc + ", res_length: 4}": "54" + setK + setOPc,
		"{k: K, algorithm: xor}":                     "9f" + setK,
		"{k: K, algorithm: xor, res_length: 8}":      "1f" + setK,
		"false":                                      "14ffff",
		"{k: KK, algorithm: tuak, topc: KK, res_length: 16, mac_length: 32, ck_length: 32, ik_length: 32, iterations: 2}": "565202" + strings.Repeat(setK, 4),
	} {
		files := filesOf(cardOf(t, "imsi: '001010000000001'\nmodel: sja5\nauth: "+strings.ReplaceAll(auth, "K", setK)))
		for _, path := range []string{"ADF.USIM/EF.USIM_AUTH_KEY", "ADF.ISIM/EF.ISIM_AUTH_KEY", "ADF.ISIM/EF.ISIM_AUTH_KEY_2G", "DF.SYSTEM/EF.SIM_AUTH_KEY"} {
			if f := files["MF/"+path]; !strings.HasPrefix(fmt.Sprintf("%x", f.Data), want) || !f.Guarded {
				t.Errorf("%s: %s holds %x, want %s for ADM1 alone", auth, path, f.Data, want)
			}
		}
	}
	wantAnswers(t, cardOf(t, "imsi: '001010000000001'\nmodel: sja2\nauth: false"), toUSIM, "9000", setChallenge, "6985")
}

func TestOtherKeysStillApplyToAModel(t *testing.T) {
	t.Parallel()
	c := cardOf(t, builtin+`  sqn: {check: false, ind_bits: 4, max_delta: 0, age_limit: 2, shared: true, used: [33]}
model: sysmoISIM-SJA5
msisdn: "+15550100"
usim: {sms: {centre: "+15550199"}, phonebook: [{name: Ada, number: "1"}]}
isim: {domain: `+strings.Repeat("d", 60)+`}`)
	files := filesOf(c)
	for path, want := range map[string]string{
		"DF.TELECOM/EF.MSISDN": strings.Repeat("ff", 20) + "059151551000ffffffffffffffff",
		"ADF.USIM/EF.SMSP":     strings.Repeat("ff", 24) + "e1" + strings.Repeat("ff", 12) + "059151551099",
		"DF.TELECOM/EF.ADN":    "416461" + strings.Repeat("ff", 17) + "0281f1",
		"ADF.ISIM/EF.DOMAIN":   "803c" + strings.Repeat("64", 60),
		"ADF.ISIM/EF.IST":      "030000",
		"ADF.ISIM/EF.ISIM_SQN": "2403" + "000100000000" + "000000000020" + "000000000000" + "000000000021",
	} {
		if got := fmt.Sprintf("%x", files["MF/"+path].Data); !strings.HasPrefix(got, want) {
			t.Errorf("%s holds %s, want %s", path, got, want)
		}
	}
	wantAnswers(t, c, showADM, "9000", toUSIM, "9000", "00a4000c02af30", "9000", "00d600000115", "9000",
		toISIM, "9000", "00a4000c02af30", "9000", "00b0000001", "159000")
}

func TestWhatAModelCannotHoldIsRefused(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"model: SJS1": "5: model must be sysmoISIM-SJA2 or sysmoISIM-SJA5",
		"model: sja2\nisim: {auth: {algorithm: tuak, topc: " + setK + setK + "}}": "5: model has no TUAK",
		"model: sja5\nusim: {auth: {res_length: 16}}":                             "5: model keeps keys in files that can only express a res_length of 4 or 8",
		"model: sja5\nusim: {auth: {constants: {r1: 1}}}":                         "5: model has one set of Milenage constants",
	} {
		wantProblems(t, builtin+text, want)
	}
	for text, want := range map[string]string{
		"model: sja5\natr: 3b00": "they will not detect the card",
		"model: sja5\nfiles: {ADF.USIM/AF20: 14" + strings.Repeat("00", 32) + "}": "has another K under files than auth gives",
	} {
		if got := parsed(t, builtin+text).Warnings(); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestAPINFileSetsThePIN(t *testing.T) {
	t.Parallel()
	d := parsed(t, builtin+"model: sja2")
	c := built(t, d)
	wantAnswers(t, c, "00a4080c04a5156f01", "9000", "00d6000001f0", "6982", showADM, "9000", "00b0000001", "6982",
		"00d6000003 f0 0605", "6a80", "00d6000301 41", "6a80",
		"00d6000015 f0 0405 39393939ffffffff 0b0c 3131313131313131", "9000")
	exported, err := d.Export(c)
	must(t, err)
	for _, c := range []*card.Card{c, cardOf(t, string(exported))} {
		c.Reset()
		wantAnswers(t, c, toUSIM, "9000", "00b0870001", "6982", "00200001", "63c4", "002c0001", "63cb",
			"002000010839393939ffffffff", "9000", "00200001", "63c5",
			"002c000110 3131313131313131 31323334ffffffff", "9000", "002c0001", "63cc")
	}
}

func TestARightPINRestoresItsLimit(t *testing.T) {
	t.Parallel()
	wantAnswers(t, cardOf(t, builtin+"pins: {adm1: {max_tries: 4, tries: 2}}"), "0020000a", "63c2", showADM, "9000", "0020000a", "63c4")
	wantProblems(t, builtin+"pins: {pin1: {max_tries: 16}}", "5: pins.pin1.max_tries must be a whole number from 1 to 15")
	wantProblems(t, builtin+"pins: {pin1: {max_tries: 2, tries: 3}}", "5: pins.pin1.tries must be a whole number from 0 to 2")
}

// oldClone is a clone as format 1's import wrote one: without a model, and without links.
var oldClone = `standard_files: false
auth: {key_files: sysmocom}
files:
  DF.SYSTEM: {id: A515}
  DF.SYSTEM/6F20: "14` + setK + setK + `"
  DF.GSM: {id: 7F20}
  DF.GSM/6F07: "080910100000000010"
  DF.GSM/6F78: "0001"
  ADF.USIM: {aid: A0000000871002}
  ADF.USIM/6F07: "080910100000000010"
  ADF.USIM/6F78: "0002"
  ADF.USIM/AF20: "14` + setK + setK + `"
  ADF.USIM/AF30: "0000 000000000000 000000000000 000000000000"
`

func TestAnOldCloneIsToldOfItsLinks(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]struct{ notice, imsi string }{
		"":            {"add `model: sysmoISIM-SJA2`", "08"},
		"model: sja2": {`files["DF.GSM/6F78"] and MF/ADF.USIM/6F78 are one file on a sysmoISIM-SJA2, but differ`, "07"},
	} {
		d := parsed(t, oldClone+text)
		if notices := d.Notices(); len(notices) != 1 || !strings.Contains(notices[0], want.notice) || d.Warnings() != nil {
			t.Errorf("%q gives %q and %q, want a notice of %s", text, notices, d.Warnings(), want.notice)
		}
		wantAnswers(t, built(t, d), showADM, "9000", "00a4080c047f206f07", "9000", "00d600000107", "9000",
			toUSIM, "9000", "00a4000c026f07", "9000", "00b0000001", want.imsi+"9000", "00a4000c026f78", "9000", "00b0000002", "00029000")
	}
}

func TestAModelsExportHasNoKeyThatTheCardHasLost(t *testing.T) {
	t.Parallel()
	const newK = "000102030405060708090a0b0c0d0e0f"
	d := parsed(t, builtin+"  sqn: {shared: true}\nmodel: sja5\nusim: {spn: Lab}")
	c := built(t, d)
	wantAnswers(t, c, showADM, "9000", toISIM, "9000", "00a4000c02af20", "9000", "00d6000011 1f"+newK, "9000")
	exported, err := d.Export(c)
	must(t, err)
	again := parsed(t, string(exported))
	if again.Warnings() != nil || !strings.Contains(string(exported), "key_files: sysmocom") {
		t.Errorf("%q from\n%s", again.Warnings(), exported)
	}
	wantAnswers(t, built(t, again), showADM, "9000", toISIM, "9000", "00a4000c02af20", "9000", "00b0000011", "1f"+newK+"9000",
		"00a4000c02af30", "9000", "00d600000114", "9000",
		toUSIM, "9000", "00a4000c02af20", "9000", "00b0000011", "14"+setK+"9000", "00a4000c02af30", "9000", "00b0000001", "149000")
}

func TestAnIMSIThatIsNotTheCardsGetsANote(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]struct{ imsi, notice string }{
		`files: {ADF.USIM/EF.IMSI: "082926240000000024"}`: {"262420000000042", "imsi is not the card's"},
		`files: {DF.GSM/EF.IMSI: "082926240000000024"}`:   {"262420000000042", "imsi is not the card's"},
		"model: sja5\nsim: {imsi: '262420000000042'}":     {"001010000000001", "leaves the USIM's IMSI as it is"},
	} {
		d := parsed(t, builtin+text)
		if notices := d.Notices(); d.IMSI() != want.imsi || len(notices) != 1 || !strings.Contains(notices[0], want.notice) {
			t.Errorf("%s: IMSI %s and %q, want %+v", text, d.IMSI(), notices, want)
		}
	}
}
