package config

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// Set 1 of TS 35.208.
const (
	setK         = "465b5ce8b199b49faa5f0a2ee238a6bc"
	setOP        = "cdc202d5123e20f62b6d676ac72cb318"
	setOPc       = "cd63cb71954a9f4e48a5994e37a02baf"
	setChallenge = "00880081221023553cbe9637a89d218ae64dae47bf351055f328b43577b9b94a9ffac354dfafb3"
	setRES       = "a54211d5e3ba50bf"
)

const (
	// authLine and twoLines start most card files here, so that what a test adds is on line 3.
	authLine = "auth: {k: " + setK + ", opc: " + setOPc + "}\n"
	twoLines = "imsi: 001010000000001\n" + authLine

	toUSIM  = "00a4040c07a0000000871002"
	showADM = "0020000a083838383838383838"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func parsed(tb testing.TB, text string) *Definition {
	tb.Helper()
	d, err := Parse("card.yaml", []byte(text))
	must(tb, err)
	return d
}

func built(tb testing.TB, d *Definition) *card.Card {
	tb.Helper()
	c, err := d.Build()
	must(tb, err)
	return c
}

func cardOf(tb testing.TB, text string) *card.Card {
	tb.Helper()
	return built(tb, parsed(tb, text))
}

// answer sends commands in hex, and returns the data and the status word of the last.
func answer(tb testing.TB, c *card.Card, commands ...string) (response string) {
	tb.Helper()
	for _, text := range commands {
		command, err := apdu.ParseHex(text)
		must(tb, err)
		data, status := apdu.Exchange(c, command)
		response = hex.EncodeToString(status.Append(data))
	}
	return response
}

// likeness lists a card's files and PINs.
func likeness(c *card.Card) map[string]string {
	all := map[string]string{"ATR": hex.EncodeToString(c.ATR())}
	for f := range c.Files() {
		all[f.Path] = fmt.Sprintf("%x %x", f.FCP, f.Data)
	}
	for _, pin := range c.Secrets() {
		all[pin.Key.String()] = fmt.Sprint(pin, pin.Value.Text(), pin.PUK.Text())
	}
	return all
}

func filesOf(c *card.Card) map[string]card.FileInfo {
	files := map[string]card.FileInfo{}
	for f := range c.Files() {
		files[f.Path] = f
	}
	return files
}

// wantSameCard holds two card files against each other as a reload does, which sees keys and settings too.
func wantSameCard(t *testing.T, want, got string) {
	t.Helper()
	a, b := parsed(t, want), parsed(t, got)
	first, second := built(t, a), built(t, b)
	if reload, err := first.Adopt(second); reload != card.Unchanged || err != nil || a.ICCID() != b.ICCID() || a.Reader() != b.Reader() {
		t.Errorf("another card (%v) from\n%.1000s\n%s", err, got, cmp.Diff(likeness(first), likeness(second)))
	}
}

var problemLine = regexp.MustCompile(`^card\.yaml:\d+: \S`)

// wantProblems checks that a card file has one problem for each of want, in order, and that each starts so after the file's name.
func wantProblems(t *testing.T, text string, want ...string) {
	t.Helper()
	_, err := Parse("card.yaml", []byte(text))
	if err == nil {
		t.Errorf("no error, want %q from\n%.500s", want, text)
		return
	}
	lines := strings.Split(err.Error(), "\n")
	ok := len(lines) == len(want)
	for i := 0; ok && i < len(lines); i++ {
		ok = problemLine.MatchString(lines[i]) && strings.HasPrefix(lines[i], "card.yaml:"+want[i])
	}
	if !ok {
		t.Errorf("got\n%v\nwant %q from\n%.500s", err, want, text)
	}
}

func TestThreeValuesAreTheBuiltinCard(t *testing.T) {
	t.Parallel()
	wantSameCard(t, builtin, twoLines)
	if got := answer(t, built(t, Builtin()), toUSIM, setChallenge); !strings.HasPrefix(got, "db08"+setRES) {
		t.Errorf("AUTHENTICATE gets %s", got)
	}
}

func TestDefaults(t *testing.T) {
	t.Parallel()
	wantSameCard(t, twoLines, `
format: 1
standard_files: true
imsi: "001010000000001"
iccid: "8900101000000000100"
mnc_length: 2
languages: [en]
auth:
  algorithm: milenage
  k: `+setK+`
  opc: `+setOPc+`
  sqn: {check: true, ind_bits: 5, shared: false, max_delta: 0, age_limit: 0}
pins:
  pin1: {value: "1234", puk: "12345678", enabled: false, tries: 3, puk_tries: 10}
  pin2: {value: "5678", puk: "12345678", enabled: true}
  adm1: {value: "88888888", tries: 10}
isim:
  domain: ims.mnc001.mcc001.3gppnetwork.org
  impi: 001010000000001@ims.mnc001.mcc001.3gppnetwork.org
  impu: [sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org]
usim: true
sim: {}
files: {}
faults: []
`)
	wantSameCard(t, twoLines, twoLines+"msisdn:\npins: ~\nisim: null\nfiles:\n")
}

func TestDefaultsFollowTheIdentity(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"imsi: 262011234567890":                    "2 262011234567890@ims.mnc001.mcc262.3gppnetwork.org 1",
		"imsi: 310260123456789":                    "3 310260123456789@ims.mnc260.mcc310.3gppnetwork.org 1",
		"imsi: 310260123456789\nmnc_length: 2":     "2 310260123456789@ims.mnc026.mcc310.3gppnetwork.org 1",
		"imsi: 001001000000001\nmnc_length: 3":     "3 001001000000001@ims.mnc001.mcc001.3gppnetwork.org 1",
		"imsi: 99970123\nmsisdn: +1 (555) 0100":    "2 99970123@ims.mnc070.mcc999.3gppnetwork.org 2",
		"imsi: 99970123\nisim: {domain: lab.test}": "2 99970123@lab.test 1",
	} {
		s, err := parsed(t, authLine+text).Subscriber("isim")
		must(t, err)
		if got := fmt.Sprint(s.MNCLength, " ", s.IMPI, " ", len(s.IMPU)); got != want || s.IMPU[0] != "sip:"+s.IMPI {
			t.Errorf("%q gives %s with %q, want %s", text, got, s.IMPU, want)
		}
	}
}

func TestApplicationsCanBeLeftOut(t *testing.T) {
	t.Parallel()
	for key, path := range map[string]string{"usim": "MF/ADF.USIM", "isim": "MF/ADF.ISIM", "sim": "MF/DF.GSM"} {
		if likeness(cardOf(t, twoLines))[path] == "" || likeness(cardOf(t, twoLines+key+": false"))[path] != "" {
			t.Errorf("%s: false does not decide about %s", key, path)
		}
	}
}

func TestReader(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]Reader{
		"":                                  {},
		"reader: 127.0.0.1:35964":           {Address: "127.0.0.1:35964"},
		"reader: 35965":                     {Address: "127.0.0.1:35965"},
		"reader: '[::1]:35964'":             {Address: "[::1]:35964"},
		"reader: {listen: 127.0.0.1:35970}": {Address: "127.0.0.1:35970", Listen: true},
		"reader: {listen: ':35970'}":        {Address: "127.0.0.1:35970", Listen: true},
	} {
		if got := parsed(t, twoLines+text).Reader(); got != want {
			t.Errorf("%q gives %+v", text, got)
		}
	}
}

func TestPINs(t *testing.T) {
	t.Parallel()
	c := cardOf(t, twoLines+`pins:
  pin1: {value: 0000, puk: 00000001, enabled: yes, tries: 2, puk_tries: 7}
  pin2: 00112233
  adm1: 00:11:22:33:44:55:66:77
  adm2: {value: abcdEFGH}
  Key_8A: 4321
`)
	for _, step := range [][2]string{
		{"00200001", "63c2"}, {"002c0001", "63c7"}, {"002000010830303030ffffffff", "9000"},
		{"002c000110303030303030303131313131ffffffff", "9000"}, {"00200081083030313132323333", "9000"},
		{"0020000a080011223344556677", "9000"}, {"0020000b086162636445464748", "9000"}, {"0020000c", "6a88"},
		{"0020008a0834333231ffffffff", "9000"},
	} {
		if got := answer(t, c, step[0]); got != step[1] {
			t.Errorf("%s gets %s, want %s", step[0], got, step[1])
		}
	}
}

func TestATR(t *testing.T) {
	t.Parallel()
	for _, atr := range []string{"3b00", "3b021450", "3b9f96801f878031e073fe211b674a4c753034054ba9", "3b800181"} {
		if got := hex.EncodeToString(cardOf(t, twoLines+"atr: "+atr).ATR()); got != atr {
			t.Errorf("%s gives %s", atr, got)
		}
	}
	wantSameCard(t, twoLines, twoLines+"atr: "+hex.EncodeToString(cardOf(t, twoLines).ATR()))
}

func TestEachBuildIsAFreshCard(t *testing.T) {
	t.Parallel()
	d := parsed(t, twoLines)
	for range 3 {
		if got := answer(t, built(t, d), toUSIM, setChallenge); !strings.HasPrefix(got, "db") {
			t.Errorf("AUTHENTICATE gets %s", got)
		}
	}
}

func TestExamplesLoadWithoutWarnings(t *testing.T) {
	t.Parallel()
	files, err := Expand("../examples")
	must(t, err)
	owners := map[string]string{}
	for _, file := range files {
		d, err := Load(file)
		must(t, err)
		if len(d.Warnings()) > 0 || owners[d.ICCID()] != "" {
			t.Errorf("%s has the warnings %q, or the ICCID of %q", file, d.Warnings(), owners[d.ICCID()])
		}
		owners[d.ICCID()] = file
	}
	if len(files) < 6 {
		t.Errorf("only %q", files)
	}
}

func TestADirectoryMeansItsCardFiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range strings.Fields("b.yml A.YAML c.Json .hidden.yaml .#b.yml #b.yml# b.yml~ ~$b.yaml .b.yml.swp b.yml.bak b.yaml.dpkg-old 4913 notes.txt") {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	must(t, os.Mkdir(filepath.Join(dir, "directory.yaml"), 0o700))
	must(t, os.Symlink("b.yml", filepath.Join(dir, "d.yaml")))
	files, err := Expand(dir, filepath.Join(dir, "notes.txt"))
	must(t, err)
	if got := strings.ReplaceAll(strings.Join(files, " "), dir+"/", ""); got != "A.YAML b.yml c.Json d.yaml notes.txt" {
		t.Errorf("got %s", got)
	}
	if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), "name one card file") {
		t.Errorf("got %v", err)
	}
}
