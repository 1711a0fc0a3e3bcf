package e2e

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/e2e/harness"
)

var pySimTrouble = regexp.MustCompile(`Traceback|EXCEPTION|Stopping early|Can't`)

// exportVerdict ends an export that has met a bad file. The export names each.
var exportVerdict = regexp.MustCompile(`EXCEPTION .*unable to export \d+ elementary file\(s\)'?\n`)

// undecodable has the files whose decoders in pySim fail on any contents, which ends "fsdump --json".
var undecodable = []string{"MF/ADF.USIM/EF.NCP-IP", "MF/ADF.USIM/DF.5GS/EF.SUPI_NAI"}

func withoutUndecodable() string {
	return "files: {" + strings.Join(undecodable, ": false, ") + ": false}\n"
}

// pySimOn runs one of pySim's programs on a card file, or for "" on the built-in card, and returns what it printed.
func pySimOn(t *testing.T, cardFile, program string, commands ...string) string {
	t.Helper()
	args := []string{"-p", "0"}
	for _, command := range commands {
		args = append(args, "-a", "88888888", "--noprompt", "-e", command)
	}
	var options []string
	if cardFile != "" {
		options = []string{"--card", cardFile}
	}
	result := harness.Try(t, harness.Exec(t, options, harness.PySim(t, program, args...)...))
	if result.Status != 0 || pySimTrouble.MatchString(result.Stdout+exportVerdict.ReplaceAllString(result.Stderr, "")) {
		t.Fatalf("%s: %s", program, result)
	}
	return result.Stdout
}

// builtinFiles returns the EFs of the built-in card by their paths, in pySim's spelling.
func builtinFiles(t *testing.T) map[string]card.FileInfo {
	t.Helper()
	c, err := config.Builtin().Build()
	harness.Check(t, err)
	files := map[string]card.FileInfo{}
	for f := range c.Files() {
		// pySim does not know EF.PSISMSC, and does not follow a phonebook's EF.PBR.
		unknown := f.Name == "EF.PSISMSC" || strings.Contains(f.Path, "DF.PHONEBOOK/") && f.SFI != 0
		if f.Structure != card.Directory && !unknown {
			files[pySimNames.Replace(f.Path)] = f
		}
	}
	return files
}

// pySimNames has the files that pySim calls otherwise.
var pySimNames = strings.NewReplacer("EF.SUCI_Calc_Info_USIM", "EF.SUCI_Calc_Info", "EF.AC_GBAUAPI", "EF.GBAUAPI")

// pySim-read probes in class 00, and reads a card of unknown make in class A0 with no reset between.
func TestPySimRead(t *testing.T) {
	t.Parallel()
	cardFile := newSubscriber(1).with("msisdn: +15550100\nusim: {sms: {centre: +15550199}}\n").write(t, t.TempDir(), "card.yaml")
	wantText(t, pySimOn(t, cardFile, "pySim-read.py"),
		"ICCID: 8900101000000000100", "IMSI: 001010000000001", "SMSC: +15550199", "SPN: vsim", "MCC: 001 MNC: 01",
		"ACC: 0002", "): +15550100", "MS operation mode: normal", "Done !")
}

func TestPySimExportsTheDefaultCard(t *testing.T) {
	t.Parallel()
	export := pySimOn(t, "", "pySim-shell.py", "export", "export --json")
	for _, bad := range regexp.MustCompile(`# bad file: .*`).FindAllString(export, -1) {
		// pySim tries a file that TS 31.102 no longer has, and cannot write a BER-TLV file or an ARA-M as JSON.
		known := append([]string{"EF.RPLMNAcTD", "encoder not yet implemented"}, undecodable...)
		if !slices.ContainsFunc(known, func(text string) bool { return strings.Contains(bad, text) }) {
			t.Error(bad)
		}
	}
	for path, f := range builtinFiles(t) {
		written := "\nupdate_"
		if f.Structure == card.BERTLV || slices.Contains(undecodable, path) {
			written = "\n"
		}
		if strings.Count(export, "\nselect "+path+written) != 2 {
			t.Errorf("an export lacks %s", path)
		}
	}
}

// pySimDump is the files of an fsdump.
type pySimDump map[string]struct {
	Body  json.RawMessage
	Error json.RawMessage
}

func readPySimDump(t *testing.T, output string) pySimDump {
	t.Helper()
	var dump struct{ Files pySimDump }
	harness.Check(t, json.NewDecoder(strings.NewReader(output[max(0, strings.Index(output, "\n{")):])).Decode(&dump))
	for path, f := range dump.Files {
		if f.Error != nil && !strings.Contains(string(f.Error), `"6a82"`) {
			t.Errorf("%s: %s", path, f.Error)
		}
	}
	return dump.Files
}

func TestPySimDumpsTheDefaultCard(t *testing.T) {
	t.Parallel()
	dump := readPySimDump(t, pySimOn(t, "", "pySim-shell.py", "fsdump"))
	punctuation := regexp.MustCompile(`[^0-9a-f]`)
	cardFile := newSubscriber(1).with(withoutUndecodable()).write(t, t.TempDir(), "card.yaml")
	decoded := readPySimDump(t, pySimOn(t, cardFile, "pySim-shell.py", "fsdump --json"))
	for path, f := range builtinFiles(t) {
		if decoded[path].Body == nil && !slices.Contains(undecodable, path) {
			t.Errorf("pySim does not decode %s", path)
		}
		want := hex.EncodeToString(f.Data)
		if f.Structure == card.BERTLV {
			want = ""
			for tag, value := range tlv.All(f.Data) {
				want += fmt.Sprintf("%d%x", tag, value)
			}
		}
		if got := punctuation.ReplaceAllString(string(dump[path].Body), ""); got != want {
			t.Errorf("%s: pySim read %q, want %s", path, got, want)
		}
	}
}

func TestPySimDecodesTheUSIM(t *testing.T) {
	t.Parallel()
	cardFile := newSubscriber(1).with(withoutUndecodable()+`usim:
  spn: Example lab
  emergency_codes: [112, 911]
  user_plmns: [999-70]
  operator_plmns: [{plmn: 001-02, access: 5g}]
  forbidden_plmns: [001-03]
  epdg: [epdg.example.org]
  sms: {centre: "+15550199"}
`).write(t, t.TempDir(), "card.yaml")
	dump := readPySimDump(t, pySimOn(t, cardFile, "pySim-shell.py", "fsdump --json"))
	for name, want := range map[string]string{
		"EF.SPN":                      `"spn":"Examplelab"`,
		"EF.AD":                       `"mnc_len":2`,
		"EF.ECC":                      `"call_code":"911"`,
		"EF.PLMNwAcT":                 `"mcc":"999","mnc":"70"`,
		"EF.OPLMNwAcT":                `"NG-RAN"`,
		"EF.FPLMN":                    `"mcc":"001","mnc":"03"`,
		"EF.ePDGId":                   `"ePDG_address":"epdg.example.org"`,
		"EF.ePDGSelection":            `"plmn":"001-01","epdg_priority":1,"epdg_fqdn_format":"operator_identified"`,
		"EF.SMSP":                     `"call_number":"15550199"`,
		"DF.5GS/EF.Routing_Indicator": `"routing_indicator":"0"`,
	} {
		if got := strings.Join(strings.Fields(string(dump["MF/ADF.USIM/"+name].Body)), ""); !strings.Contains(got, want) {
			t.Errorf("%s: pySim reads %s, want %s in it", name, got, want)
		}
	}
}

func TestPySimGetsASUCI(t *testing.T) {
	t.Parallel()
	output := pySimOn(t, harness.Repo("examples/5g.yaml"), "pySim-shell.py",
		"select ADF.USIM", "get_identity", "select DF.SAIP/EF.SUCI_Calc_Info", "read_binary_decoded --oneline")
	wantText(t, output, "SUCI TLV Data Object: 0100f11071ff0101",
		`{"hnet_pubkey_identifier": 2, "hnet_pubkey": "0272da71976234ce833a6907425867b82e074d44ef907dfb4b3e21c1c2256ebcd1"}`)
}
