package config

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestScalarsAreReadAsTyped(t *testing.T) {
	t.Parallel()
	const layout = `imsi: «001010000000009»
iccid: «08912345678901234567»
msisdn: «+0015550100»
acc: «0010»
auth: {k: «1e100000000000000000000000000001», opc: «00000000000000000000000000000017», amf: «0b11»}
pins: {pin1: {value: «0000», puk: «00000070»}, pin2: «0123»}
usim: {spn: «2001-12-14», gid1: «1e10», gid2: «10:20:30»}
isim: {domain: «1.10», impi: «true», digest: {password: «.inf»}}
`
	bare := strings.NewReplacer("«", "", "»", "").Replace(layout)
	wantSameCard(t, strings.NewReplacer("«", `"`, "»", `"`).Replace(layout), bare)
	s, err := parsed(t, bare).Subscriber("usim")
	must(t, err)
	if s.IMSI != "001010000000009" || s.K[0] != 0x1e || s.K[1] != 0x10 || s.OPc[15] != 0x17 || s.Domain != "1.10" || s.MSISDN != "+0015550100" {
		t.Errorf("got %+v", s)
	}
}

func TestHexForms(t *testing.T) {
	t.Parallel()
	for _, k := range []string{
		"465B5CE8B199B49FAA5F0A2EE238A6BC",
		"0x465b5ce8b199b49faa5f0a2ee238a6bc",
		"0X465B5CE8b199b49faa5f0a2ee238a6bc",
		"465b5ce8 b199b49f aa5f0a2e e238a6bc",
		"46:5b:5c:e8:b1:99:b4:9f:aa:5f:0a:2e:e2:38:a6:bc",
		"0x46 0x5b 0x5c 0xe8 0xb1 0x99 0xb4 0x9f 0xaa 0x5f 0x0a 0x2e 0xe2 0x38 0xa6 0xbc",
		"' 465b5ce8b199b49faa5f0a2ee238a6bc '",
		"|\n    465b5ce8b199b49f\n    aa5f0a2ee238a6bc",
	} {
		wantSameCard(t, twoLines, "imsi: 001010000000001\nauth:\n  opc: "+setOPc+"\n  k: "+k+"\n")
	}
}

func TestOtherWaysToWriteACard(t *testing.T) {
	t.Parallel()
	const want = twoLines + "mnc_length: 3\npins: {pin1: {enabled: true}}\n"
	for _, text := range []string{
		"IMSI: 001010000000001\nAuth: {Ki: " + setK + ", OPc: " + setOPc + ", Algorithm: MILENAGE}\nMNC-Length: 3\nPINs: {PIN1: {Enabled: On}}",
		"---\n" + want + "...\n",
		"---\n---\n" + want + "---\n# no more\n",
		"imsi: 001 010 000000001\nmnc_length: 3.0\npins: {pin1: {enabled: !!bool true}}\n" + authLine,
		"imsi: 001010000000001\nmnc_length: 0x3\nauth: &keys {k: " + setK + ", opc: " + setOPc + "}\npins: {pin1: {enabled: yes}}\nusim: {auth: *keys}",
		"imsi: 001010000000001\nmnc_length: 3\nauth: {<<: [{K: " + setOP + "}, {opc: " + setOPc + "}], k: " + setK + "}\npins: {pin1: {enabled: yes}}",
	} {
		wantSameCard(t, want, text)
	}
}

func TestEncodingsAndJSON(t *testing.T) {
	t.Parallel()
	const (
		plain = twoLines + "# Zoë's card\nusim:\n  spn: Café €\nisim:\n  ims_config: |\n    <a>\n    </a>\n"
		json  = "{\n\t\"imsi\":\"001010000000001\",\n\t\"auth\": {\"k\": \"" + setK + "\", \"opc\": \"" + setOPc + "\"},\n" +
			"\t\"msisdn\": null,\n\t\"usim\": {\"spn\": \"Caf\\u00e9 €\"},\n\t\"isim\": {\"ims_config\": \"<a>\\n<\\/a>\\n\"}\n}\n"
	)
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, text := range []string{plain, json} {
			for _, end := range []string{"\n", "\r\n", "\r"} {
				saved, err := e.NewEncoder().String(strings.ReplaceAll(text, "\n", end))
				must(t, err)
				if wantSameCard(t, plain, saved); parsed(t, saved).Warnings() != nil {
					t.Errorf("%v gives warnings", e)
				}
			}
		}
	}
	wantSameCard(t, twoLines+`isim: {digest: {password: '🔑\/'}}`,
		`{"imsi": "001010000000001", "auth": {"k": "`+setK+`", "opc": "`+setOPc+`"}, "isim": {"digest": {"password": "\ud83d\udd11\\/"}}}`)
}

func TestAnotherCodePageIsNoticed(t *testing.T) {
	t.Parallel()
	cyrillic, err := charmap.Windows1251.NewEncoder().String(twoLines + "usim: {spn: Сеть}")
	must(t, err)
	if got := parsed(t, cyrillic).Warnings(); len(got) != 1 || !strings.HasPrefix(got[0], "card.yaml:3: the value seems to be in a code page") {
		t.Errorf("got %q", got)
	}
	western, err := charmap.Windows1252.NewEncoder().String(twoLines + "usim: {spn: äöüßé€}")
	must(t, err)
	if got := parsed(t, western).Warnings(); got != nil {
		t.Errorf("got %q", got)
	}
}
