package importer

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
)

// dump reads one of the dumps of a made-up card.
func dump(tb testing.TB, name string) string {
	tb.Helper()
	return sample(tb, "../../../internal/format/pysim/testdata/"+name)
}

const (
	selectUSIM = "00a4040c07a0000000871002"
	verifyADM  = "0020000a083838383838383838"
	// The challenge and the RES of set 1 of TS 35.208.
	challenge = "00880081221023553cbe9637a89d218ae64dae47bf351055f328b43577b9b94a9ffac354dfafb3"
	response  = "db08a54211d5e3ba50bf"
)

// converse sends the card each command, and checks the start of the answer that follows it in the list.
func converse(t *testing.T, file Card, exchanges ...string) {
	t.Helper()
	definition, err := config.Parse(file.Name, file.Text)
	must(t, err)
	c, err := definition.Build()
	must(t, err)
	for i := 0; i < len(exchanges); i += 2 {
		command, err := hex.DecodeString(exchanges[i])
		must(t, err)
		data, status := apdu.Exchange(c, command)
		if got := fmt.Sprintf("%x%04x", data, uint16(status)); !strings.HasPrefix(got, exchanges[i+1]) {
			t.Errorf("%s gets %s, want %s", exchanges[i], got, exchanges[i+1])
		}
	}
}

func TestEveryFormOfDumpMakesAWorkingCard(t *testing.T) {
	for _, name := range []string{"export.script", "export-2022.script", "export-2021.script", "fsdump.json"} {
		t.Run(name, func(t *testing.T) {
			card := imported(t, dump(t, name), Options{K: testK, OP: testOP}).Cards[0]
			if card.Name != "999700000000001.yaml" || card.ICCID != "89999000000000000018" {
				t.Errorf("got %s with ICCID %s", card.Name, card.ICCID)
			}
			converse(t, card,
				"00a4080c047f206f07", "9000", "00b0000009", "0899990700000000109000",
				"00a4040c10a0000000871002ff01ff018900000100", "9000", challenge, response,
				"00a4000c026ff8", "9000", "80cb00800181", "8104616263649000",
				"00a4000c026f46", "6a82")
		})
	}
}

func TestCloneKeepsFCPsAndAccessRules(t *testing.T) {
	result := imported(t, dump(t, "export.script"), Options{ADM1: "12121212"})
	converse(t, result.Cards[0],
		selectUSIM, "9000",
		"00a40004026f07", "62178202412183026f078a01058b036f0601800200098801389000",
		"00d600000108", "6982",
		// DF.GSM's EF.ARR is a stand-in, with the rule of the USIM's EF.IMSI.
		"00a4080c047f206f07", "9000", "00d600000108", "6982",
		"0020000a083132313231323132", "9000", "00d600000108", "9000")
	notes := strings.Join(result.Notes, "\n")
	for _, want := range []string{"MF/DF.GSM/EF.ARR", "no keys for the security domain", "EF.Keys could not be read", "no ATR", "refuses AUTHENTICATE"} {
		if !strings.Contains(notes, want) {
			t.Errorf("the notes lack %q:\n%s", want, notes)
		}
	}
}

func TestCloneWithoutKeysRefusesAuthenticate(t *testing.T) {
	converse(t, imported(t, dump(t, "fsdump.json"), Options{}).Cards[0], selectUSIM, "9000", challenge, "6")
}

func TestCloneATR(t *testing.T) {
	for given, want := range map[string]string{"": "3b80801fc7d8", "3b00": "3b00"} {
		if text := joined(imported(t, dump(t, "fsdump.json"), Options{ATR: given})); !strings.Contains(text, `atr: "`+want) {
			t.Errorf("with --atr %q:\n%s", given, text)
		}
	}
}

func TestCloneKeepsPIN1Enabled(t *testing.T) {
	text := strings.ReplaceAll(dump(t, "export.script"), "c609900140", "c6099001c0")
	converse(t, imported(t, text, Options{PIN1: "4444"}).Cards[0],
		selectUSIM, "9000", "00b0870009", "6982", "002000010834343434ffffffff", "9000", "00b0870009", "0899")
}

func TestSysmocomKeyFiles(t *testing.T) {
	keyFile := `# directory: MF/ADF.USIM/EF.USIM_AUTH_KEY (3f00/a0000000871002/af20)
# file: EF.USIM_AUTH_KEY (af20)
# RAW FCP Template: 6216820241218302af208a01058c03031a1a800200218800
select MF/ADF.USIM/EF.USIM_AUTH_KEY
update_binary 14` + testOPc + testK + `
# directory: MF/ADF.USIM/EF.USIM_SQN (3f00/a0000000871002/af30)
# file: EF.USIM_SQN (af30)
# RAW FCP Template: 6216820241218302af308a01058c03031a1a800200ce8800
select MF/ADF.USIM/EF.USIM_SQN
update_binary 950300..
# Export summary`
	text := strings.Replace(dump(t, "export.script"), "# Export summary", keyFile, 1)
	converse(t, imported(t, text, Options{}).Cards[0],
		selectUSIM, "9000", challenge, "9862",
		verifyADM, "9000", "00a4000c02af20", "9000", "00d600002114"+testK+testOPc, "9000", challenge, response)
	if _, err := Read("in", strings.NewReader(text), Options{K: testK, OP: testOP}); err == nil || !strings.Contains(err.Error(), "leave out --k") {
		t.Errorf("with keys from both sides: %v", err)
	}
}

func TestCloneHasTheOtherKeysThatItsFCPsList(t *testing.T) {
	// The USIM asks for the second application PIN, which is disabled, and lists ADM2 and a key that no specification has.
	text := strings.NewReplacer(
		"622a8202", "62338202", "01008a01058c04071a1a1ac609900140830101830181", "01008a01058c04071a1a1ac61290015083010183018183010283010b830130",
		"800101a406830101", "800101a406830102").Replace(dump(t, "fsdump.json"))
	result := imported(t, text, Options{})
	converse(t, result.Cards[0], selectUSIM, "9000", "00b0870009", "0899990700000000109000", "0020000b083838383838383838", "9000")
	if notes := strings.Join(result.Notes, "\n"); !strings.Contains(notes, "also has key_02 and adm2") || !strings.Contains(notes, "key 30 is left out") {
		t.Errorf("the notes are\n%s", notes)
	}
}

func TestAFileThatBreaksThePlatformsRulesIsLeftOut(t *testing.T) {
	result := imported(t, strings.Replace(dump(t, "fsdump.json"), "83026f08", "83023fff", 1), Options{})
	converse(t, result.Cards[0], selectUSIM, "9000", "00b0870009", "0899990700000000109000")
	if notes := strings.Join(result.Notes, "\n"); !strings.Contains(notes, "MF/ADF.USIM/EF.Keys needs a file id other than 3FFF; it is left out") {
		t.Errorf("the notes are\n%s", notes)
	}
}
