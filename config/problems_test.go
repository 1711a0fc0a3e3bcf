package config

import (
	"slices"
	"strings"
	"testing"
)

func TestAllProblemsAtOnce(t *testing.T) {
	t.Parallel()
	wantProblems(t, `# A card with a problem in most lines.
imsi: 00101000000000x
auth:
  k: `+setK[1:]+`
  opc: `+setOPc+`
  OPC: `+setOPc+`
pnis: {}
pins:
  pin1: {value: 123, enabled: perhaps}
files:
  DF.NONE/6F01: "00"
faults:
  - {status: 6F}
colour: red
`,
		"2: imsi has a character that is not a digit; it needs 6 to 15 digits",
		"4: auth.k has 31 hex digits; it needs 32",
		"6: auth.opc is given again after line 5; keep one",
		"7: pnis is unknown; did you mean pins?",
		"9: pins.pin1.value must be 4 to 8 digits",
		"9: pins.pin1.enabled must be true or false",
		`11: files["DF.NONE/6F01"] lies in a directory that the card does not have; add that`,
		"13: faults[1].status has 2 hex digits; it needs 4",
		"14: colour is unknown; the keys here are format, standard_files, imsi,")
}

func TestBadValues(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"format: 2\nhologram: true": "3: format is newer than this vsim",
		"IMSI: 001010000000002":     "3: imsi is given again after line 1; keep one",
		"iccid: 8912":               "3: iccid has 4 digits; it needs 10 to 20",
		"iccid: [8912]":             "3: iccid must be one value",
		"mnc_length: 4":             "3: mnc_length must be a whole number from 2 to 3",
		"msisdn: call me":           "3: msisdn has a character that is not a digit",
		"languages: [en, ~]":        "3: languages[2] is missing",
		"languages: english":        "3: languages must be a language code",
		"atr: 3c00":                 "3: atr must start with 3B or 3F",
		"atr: 3b0214":               "3: atr has 3 bytes, but its format bytes announce 4;",
		"atr: 3b800180":             "3: atr has a wrong check byte; end it with 81",
		"atr: 3b0214f":              "3: atr has 7 hex digits; it needs an even number",
		"reader: localhost":         "3: reader must be HOST:PORT",
		"reader: 127.0.0.1:65536":   "3: reader must be HOST:PORT",
		"reader: {}":                "3: reader.listen is missing",
		"pins: 1234":                "3: pins must hold keys",
		"pins: {pin1: {puk: 1234}}": "3: pins.pin1.puk has 4 digits; it needs 8",
		"pins: {pin1: {tries: 4}}":  "3: pins.pin1.tries must be a whole number from 0 to 3",
		"pins: {key_09: 1234}":      "3: a key under pins is unknown",
		"pins: {adm2: &p 1234, adm3: *p, adm4: *p, adm5: *p, key_02: *p, key_11: *p}": "3: pins gives the card 9 PINs and keys; the limit is 8",
		"pins: {adm1: abc}":              "3: pins.adm1 must be 4 to 8 digits, 8 characters or 16 hex digits",
		"pins: {adm2: {enabled: true}}":  "3: pins.adm2.value is missing",
		"isim: {impi: “a@example.org”}":  "3: isim.impi has typographic quotes",
		"isim: {impi: ' '}":              "3: isim.impi is blank",
		"isim: {impi: a\u200b@b}":        "3: isim.impi has a space or an invisible character",
		"isim:\n  impu: sip:a@b, tel:+1": "4: isim.impu has a space",
		"usim:\n  spn: !Lab net":         "4: YAML takes a word that starts with ! for a tag",
		"usim: {<<: lab}":                "3: << merges something that has no keys",
		"usim: 5":                        "3: usim must hold keys",
		"---\nimsi: 001010000000002":     "3: a second document starts here",
	} {
		wantProblems(t, twoLines+text, want)
	}
}

func TestMissingValues(t *testing.T) {
	t.Parallel()
	wantProblems(t, "", "1: the file is empty")
	wantProblems(t, "# nothing\n---\n", "1: the file is empty")
	wantProblems(t, "{}", "1: imsi is missing", "1: auth is missing")
	wantProblems(t, "- a\n- b\n", "1: the file must hold keys")
	wantProblems(t, "imsi: 001010000000001\nauth:\n  k: "+setK, "2: auth.opc is missing")
	wantProblems(t, "imsi: 001010000000001\nauth:\n  k: "+setK+"\n  ki: "+setK+"\n  op: "+setOP+"\n  opc: "+setOPc,
		"4: auth.k is given again", "6: auth.opc contradicts auth.op")
	wantProblems(t, "\x7fELF\x02\x01", "1: not a text file")
}

func TestSyntaxErrorsNameTheLineAndTheSlip(t *testing.T) {
	t.Parallel()
	const start = "# A card.\nimsi: 001010000000001\nauth:\n  k: " + setK + "\n  opc: " + setOPc + "\n"
	for text, want := range map[string]string{
		start + "usim:\n\tspn: Lab\n":                                 "7: the line is indented with a tab",
		start + "usim:\n  gid1: 00\n  spn:Lab\n  gid2: 00\n":          "8: the colon has no space after it",
		start + "usim:\n  spn:Lab\n\n  gid2: 00\n":                    "7: the colon has no space after it",
		start + "msisdn:\u00a0+15550100\nusim: false\n":               "6: the line has a no-break space",
		start + "msisdn = 15550100\nusim: false\n":                    "6: the key has an equals sign",
		start + "msisdn 15550100\nusim: false\n":                      "6: the key has no colon",
		"```yaml\n" + start + "```\n":                                 "1: the line is a Markdown fence",
		"// Alice\n" + start:                                          "1: this is no comment here",
		start + "usim:\n    spn: Lab\n    gid1: 00\n  gid2: 00\n#\n":  "9: not valid YAML: did not find expected key",
		start + "pins: {pin1: 1234\nusim: false\nsim: false\n":        "6: not valid YAML",
		start + "msisdn: '+15550100\nusim: false\nsim: false\n":       "6: not valid YAML",
		start + "isim:\n  digest:\n    password: *star\nsim: false\n": "8: not valid YAML: unknown anchor referenced",
		start + "usim:\n  spn: a\x7f\nsim: false\n":                   "7: not valid YAML: control characters",
	} {
		wantProblems(t, text, want)
	}
}

func TestNoErrorShowsASecret(t *testing.T) {
	t.Parallel()
	secrets := []string{setK[4:12], setK[20:28], setOPc[4:12], "deadbeef", "7391", "62847", "opensesa", "swordfi", "0f1e2d3c"}
	const text = `imsi: 001010000000001
auth:
  k: ` + setK + `
  opc: ` + setOPc + `
pins:
  pin1: {value: 173915, puk: 16284750}
  pin2:
    value: "173915"
  adm1: opensesa
isim:
  services: all
  auth: {k: deadbeefdeadbeefdeadbeefdeadbeef}
  digest: {password: aswordfish}
files: {6F20: 140f1e2d3c4b}
`
	wantNoSecretInErrors(t, text, secrets...)
}

// wantNoSecretInErrors spoils a card file in every place, in each of the ways that a slip of the hand does.
func wantNoSecretInErrors(t *testing.T, text string, secrets ...string) {
	t.Helper()
	parsed(t, text)
	failures := 0
	for at := range len(text) {
		for _, slip := range []string{"", ",", ":", ": ", " ", "\n", "\n  ", "*", "&", "!", "\"", "{", "]", "x"} {
			for _, spoiled := range slices.Compact([]string{text[:at] + slip + text[at+1:], text[:at] + slip + text[at:]}) {
				d, err := Parse("card.yaml", []byte(spoiled))
				var said string
				if err != nil {
					said, failures = err.Error(), failures+1
				} else {
					said = strings.Join(d.Warnings(), "\n")
				}
				if slices.ContainsFunc(secrets, func(secret string) bool { return strings.Contains(strings.ToLower(said), secret) }) {
					t.Errorf("%s\nfrom %q", said, spoiled[max(0, at-20):min(len(spoiled), at+20)])
				}
			}
		}
	}
	if failures < len(text) {
		t.Errorf("only %d of the files were refused", failures)
	}
}

func TestAFloodOfProblemsIsCut(t *testing.T) {
	t.Parallel()
	_, err := Parse("card.yaml", []byte(twoLines+strings.Repeat("colour: red\n", 5000)))
	if lines := strings.Split(err.Error(), "\n"); len(lines) != maxProblems+1 || !strings.Contains(lines[maxProblems], "more problems follow") {
		t.Errorf("got %d lines", len(lines))
	}
}
