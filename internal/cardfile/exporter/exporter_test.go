package exporter

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Set 1 of TS 35.208, whose challenge has the SQN ff9bb4d0b607.
const (
	testK     = "465b5ce8b199b49faa5f0a2ee238a6bc"
	testOP    = "cdc202d5123e20f62b6d676ac72cb318"
	testOPc   = "cd63cb71954a9f4e48a5994e37a02baf"
	challenge = "00880081221023553cbe9637a89d218ae64dae47bf351055f328b43577b9b94a9ffac354dfafb3"

	simpleCard = "imsi: '001010000000123'\niccid: '8999900000000001236'\nauth: {k: " + testK + ", op: " + testOP + "}\n"
	plainCard  = "imsi: '001010000000123'\nauth: {k: " + testK + ", opc: " + testOPc + "}\n"
	selectUSIM = "00a4040c07a0000000871002"
	verifyADM  = "0020000a083838383838383838"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// used builds a card and sends it commands, which must succeed.
func used(t *testing.T, cardFile string, commands ...string) Card {
	t.Helper()
	definition, err := config.Parse("card", []byte(cardFile))
	must(t, err)
	c, err := definition.Build()
	must(t, err)
	for _, text := range commands {
		command, err := hex.DecodeString(text)
		must(t, err)
		if _, status := apdu.Exchange(c, command); status != apdu.StatusOK {
			t.Fatalf("%s gets %v", text, status)
		}
	}
	return Card{Definition: definition, Card: c, Untouched: len(commands) == 0}
}

func export(name string, c Card, options Options) (string, error) {
	f, _ := format.Find(format.Writable(), name)
	files, err := Export(f, []string{"card"}, func(string) (Card, error) { return c, nil }, options)
	if err != nil {
		return "", err
	}
	return string(files[0].Text), nil
}

func exported(t *testing.T, name string, c Card, options Options) string {
	t.Helper()
	text, err := export(name, c, options)
	must(t, err)
	return text
}

func imported(t *testing.T, text string) *importer.Result {
	t.Helper()
	result, err := importer.Read("export", strings.NewReader(text), importer.Options{})
	must(t, err)
	return result
}

// portrait lists all that a terminal can find out about a card.
func portrait(c Card) []string {
	lines := []string{fmt.Sprintf("ATR %x, SQNs %v", c.Card.ATR(), naa.Sequences(c.Card))}
	for f := range c.Card.Files() {
		lines = append(lines, fmt.Sprintf("%s %x %x", f.Path, f.FCP, f.Data))
	}
	for _, pin := range c.Card.Secrets() {
		lines = append(lines, fmt.Sprint(pin, pin.Value.Text(), pin.PUK.Text()))
	}
	for _, application := range []string{"usim", "isim", "sim"} {
		s, _ := c.Definition.SubscriberOf(c.Card, application)
		lines = append(lines, fmt.Sprintf("%s %s %x %x %x", application, s.AlgorithmName, s.K, s.OPc, s.AMF))
	}
	return lines
}

func TestImportOfAnExportGivesTheSameCard(t *testing.T) {
	dump, err := os.ReadFile("../../format/pysim/testdata/fsdump.json")
	must(t, err)
	clone, err := importer.Read("dump", bytes.NewReader(dump), importer.Options{K: testK, OPc: testOPc})
	must(t, err)
	cards := map[string]Card{
		"simple":      used(t, simpleCard),
		"plain":       used(t, plainCard),
		"default MNC": used(t, strings.Replace(plainCard, "001010", "330110", 1)),
		"long MNC":    used(t, plainCard+"mnc_length: 3\n"),
		"PINs":        used(t, plainCard+"pins: {pin1: {value: '0007'}, pin2: {enabled: false}}\n"),
		"clone":       used(t, string(clone.Cards[0].Text), selectUSIM, challenge),
		"written": used(t, simpleCard+"msisdn: '+15550123'\n", selectUSIM, challenge, verifyADM,
			"00a4000c026f07", "00d6000009089999070000000010", // another IMSI
			"002400811035363738ffffffff39393939ffffffff"), // another PIN2
	}
	examples, err := filepath.Glob("../../../examples/*.yaml")
	must(t, err)
	for _, path := range examples {
		text, err := os.ReadFile(path)
		must(t, err)
		cards[filepath.Base(path)] = used(t, string(text))
	}
	for name, c := range cards {
		for _, format := range format.Writable() {
			if format.WriteTable != nil || format.Name == "saip" {
				continue // these hold less, as TestKeyTable and TestAProfileAnswersAsItsCard show
			}
			t.Run(name+"/"+format.Name, func(t *testing.T) {
				text, err := export(format.Name, c, Options{})
				if s, _ := c.Definition.Subscriber(""); err != nil && format.IsList() && (s.Tuned || s.AlgorithmName != "milenage") {
					return // as TestNetworksRefuseWhatTheyCannotUse shows
				}
				must(t, err)
				again := used(t, string(imported(t, text).Cards[0].Text))
				if diff := cmp.Diff(portrait(c), portrait(again)); diff != "" {
					t.Error(diff)
				}
			})
		}
	}
}

func TestSubscriberFormats(t *testing.T) {
	c := used(t, simpleCard+"msisdn: '+15550123'\n", selectUSIM, challenge)
	const sqn = 0xff9bb4d0b607 + 32
	for format, pieces := range map[string][]string{
		"srsran": {"\niccid-8999900000000001236,mil,001010000000123," + testK + ",op," + testOP + ",8000,ff9bb4d0b627,9,dynamic\n"},
		"open5gs": {
			`"imsi":"001010000000123","msisdn":["15550123"]`,
			fmt.Sprintf(`"security":{"k":"%s","op":"%s","opc":null,"amf":"8000","sqn":{"$numberLong":"%d"}}`, testK, testOP, sqn),
		},
		"free5gc": {`{"ueId":"imsi-001010000000123","authenticationMethod":"5G_AKA","encPermanentKey":"` + testK + `","encOpcKey":"` + testOPc +
			`","authenticationManagementField":"8000","sequenceNumber":{"sqnScheme":"GENERAL","sqn":"ff9bb4d0b627"},`},
		"oai": {"VALUES ('001010000000123', '5G_AKA', '" + testK, `{"sqn": "ff9bb4d0b627", `, "'8000', 'milenage', '" + testOPc + "', '001010000000123');\n"},
		"osmohlr": {"enable\nsubscriber imsi 001010000000123 create\nsubscriber imsi 001010000000123 update msisdn 15550123\n" +
			"subscriber imsi 001010000000123 update aud3g milenage k " + testK + " op " + testOP + " ind-bitlen 5\n"},
		"pyhss": {
			fmt.Sprintf(`"ki":"%s","opc":"%s","amf":"8000","sqn":%d,"pin1":"1234"`, testK, testOPc, sqn),
			`"ims_subscriber":{"imsi":"001010000000123","msisdn":"15550123"`,
		},
	} {
		text := exported(t, format, c, Options{Plain: true})
		for _, piece := range pieces {
			if !strings.Contains(text, piece) {
				t.Errorf("%s lacks %s:\n%s", format, piece, text)
			}
		}
		if strings.Contains(text, "vsim_card") || text[0] == '{' && !json.Valid([]byte(text)) {
			t.Errorf("%s is not plain and valid:\n%s", format, text)
		}
		if text := exported(t, format, used(t, plainCard), Options{}); strings.Contains(text, "vsim_card") {
			t.Errorf("%s carries a card file that its fields make needless:\n%s", format, text)
		}
	}
	for _, format := range []string{"open5gs", "pyhss", "srsran"} {
		if text := exported(t, format, used(t, strings.Replace(simpleCard, "op:", "opc:", 1)), Options{}); strings.Contains(text, "vsim_card") {
			t.Errorf("%s has a field for the ICCID, but carries the card file:\n%s", format, text)
		}
	}
}

func TestChangedFieldsWinOverTheCarriedCard(t *testing.T) {
	c := used(t, simpleCard+"isim: {impi: zoe@example.org}\n")
	for _, format := range []string{"open5gs", "pyhss", "srsran", "osmohlr", "oai", "free5gc"} {
		result := imported(t, strings.ReplaceAll(exported(t, format, c, Options{}), testK, testOP))
		if text := string(result.Cards[0].Text); strings.Contains(text, testK) || len(result.Notes) != 1 {
			t.Errorf("%s: notes %q, and the card\n%s", format, result.Notes, text)
		}
	}
}

func TestApplicationWithKeysOfItsOwn(t *testing.T) {
	c := used(t, simpleCard+"isim: {auth: {k: "+testOPc+", opc: "+testK+"}}\n")
	text := exported(t, "srsran", c, Options{Application: "isim"})
	if !strings.Contains(text, testOPc+",opc,"+testK) {
		t.Errorf("got\n%s", text)
	}
	if diff := cmp.Diff(portrait(c), portrait(used(t, string(imported(t, text).Cards[0].Text)))); diff != "" {
		t.Error(diff)
	}
}

func TestNetworksRefuseWhatTheyCannotUse(t *testing.T) {
	const imsi = "imsi: '001010000000123'\n"
	for _, test := range []struct{ format, cardFile, want string }{
		{"open5gs", imsi + "auth: {algorithm: xor, k: " + testK + "}", "does not have the algorithm xor"},
		{"srsran", imsi + "auth: {algorithm: tuak, k: " + testK + ", topc: " + testK + testK + "}", "does not have the algorithm tuak"},
		{"pyhss", imsi + "auth: {res_length: 4, k: " + testK + ", opc: " + testK + "}", "constants or lengths"},
		{"pyhss", imsi + "auth: false", "no keys"},
		{"srsran", strings.Replace(simpleCard, "0123'", "012'", 1), "15 digits"},
	} {
		if _, err := export(test.format, used(t, test.cardFile), Options{}); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", test.format, err, test.want)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	c := used(t, simpleCard+`# ,=1+1`+"\u2028"+`# x
isim: {impi: "=cmd|calc,@x"}
files:
  "MF/x\n!touch a\u0085shell b > c": {id: 2f77, data: "00"}
`)
	for line := range strings.Lines(exported(t, "pysim", c, Options{})) {
		isCommand := line != "\n" && line[0] != '#'
		if strings.ContainsAny(line, "\u0085\u2028") || isCommand && strings.Trim(line, "abcdefghijklmnopqrstuvwxyzMF0123456789_-/ \n") != "" {
			t.Errorf("pySim-shell could run %q", line)
		}
		if isCommand && strings.Contains(line, "shell") {
			t.Errorf("pySim-shell would run %q", line)
		}
	}
	for _, cell := range strings.FieldsFunc(exported(t, "srsran", c, Options{}), func(r rune) bool { return strings.ContainsRune(",;\t\n", r) }) {
		if strings.ContainsAny(cell[:1], `=+-@"`) {
			t.Errorf("a spreadsheet would run %q", cell)
		}
	}
}

func TestScriptSparesThePhysicalCardsOwnFiles(t *testing.T) {
	text := exported(t, "pysim", used(t, simpleCard), Options{})
	for _, id := range []string{"/2f00\n", "/2f06\n", "/6f06\n"} {
		if strings.Contains(text, id) {
			t.Errorf("the script selects %q", id)
		}
	}
	if want := "select MF\nselect MF/a0000000871004/af20\nupdate_binary 14" + testK + testOPc + "\n"; !strings.Contains(text, want) {
		t.Errorf("the script lacks\n%s", want)
	}
}

// TestKeyFiles has the card read each key file as a sysmocom card would.
func TestKeyFiles(t *testing.T) {
	for _, auth := range []string{"op: " + testOP, "algorithm: xor", "algorithm: tuak, top: " + testOP + testOP} {
		want, err := used(t, "imsi: '001010000000123'\nauth: {k: "+testK+", "+auth+"}").Definition.Subscriber("")
		must(t, err)
		got, err := used(t, fmt.Sprintf("imsi: '001010000000123'\nauth: {key_files: sysmocom}\nfiles: {MF/ADF.USIM/AF20: '%x'}", pysim.KeyFile(recordOf(want)))).
			Definition.Subscriber("")
		must(t, err)
		if got.AlgorithmName != want.AlgorithmName || got.Tuned || !bytes.Equal(got.K, want.K) || !bytes.Equal(got.OPc, want.OPc) {
			t.Errorf("%s: the key file gives other keys", auth)
		}
	}
}

func TestWhatTerminalsWroteStaysText(t *testing.T) {
	// An MSISDN of "*21#", and a name that would end a statement.
	c := used(t, simpleCard+"isim: {impi: \"x');DROP--@a\"}\n", selectUSIM, verifyADM,
		"00a4000c026f40", "00dc01041e27293b0a"+strings.Repeat("ff", 12)+"03812ab1"+strings.Repeat("ff", 10))
	for _, format := range []string{"osmohlr", "oai", "free5gc"} {
		text := exported(t, format, c, Options{})
		if strings.ContainsAny(text, "*#@") || strings.Contains(text, "DROP") || strings.Count(text, ";") > 3 {
			t.Errorf("%s:\n%s", format, text)
		}
	}
}

func TestPyHSSWarnsOfAnIMPIThatItRefuses(t *testing.T) {
	f, _ := format.Find(format.Writable(), "pyhss")
	for isim, warned := range map[string]bool{"{impi: zoe@example.org}": true, "{impi: 001010000000123@example.org}": false, "true": false, "false": false} {
		w := write(f, "card", used(t, simpleCard+"isim: "+isim), Options{})
		if must(t, w.err); strings.Contains(w.warning, "user part is not the IMSI") != warned {
			t.Errorf("isim: %s gives the warning %q", isim, w.warning)
		}
	}
}
