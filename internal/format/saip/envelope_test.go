package saip

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness/esim"
)

func spellings(der []byte) map[string]string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(hex.EncodeToString(der) + "\r\n")
	return map[string]string{
		"DER":              string(der),
		"hex":              hex.EncodeToString(der),
		"hex with spaces":  fmt.Sprintf("\ufeff\r\n% X\r\n", der),
		"hex as in C":      strings.ReplaceAll(fmt.Sprintf("% #x", der), " ", ", "),
		"hex in UTF-16":    wide,
		"base64":           base64.StdEncoding.EncodeToString(der) + "\n",
		"base64 for a URL": base64.RawURLEncoding.EncodeToString(der),
		"PEM":              string(pem.EncodeToMemory(&pem.Block{Type: "PROFILE", Bytes: der})),
	}
}

func TestEverySpellingGivesTheProfile(t *testing.T) {
	for name, text := range spellings(esim.Rich().DER()) {
		if p, err := Read([]byte(text)); !Is([]byte(text)) || err != nil || len(p.TARs) != 2 {
			t.Errorf("%s: recognised: %v, error: %v", name, Is([]byte(text)), err)
		}
	}
}

func expectRefusal(t *testing.T, data []byte, want string) {
	t.Helper()
	if _, err := Read(data); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %.300v, want %q", err, want)
	}
}

func TestEncryptedPackagesAreRefusedAsSuch(t *testing.T) {
	segment := h(0x86, strings.Repeat("5A", 1016))
	for want, der := range map[string][]byte{
		"a protected profile package": slices.Concat(segment, segment),
		"a bound profile package":     nest(0xBF36, nest(0xBF23, h(0x82, "01")), field(0, h(0x87, "00")), field(3, segment)),
	} {
		for name, text := range spellings(der) {
			if expectRefusal(t, []byte(text), want); !Is([]byte(text)) {
				t.Errorf("%s in %s is not recognised", want, name)
			}
		}
	}
	expectRefusal(t, []byte(`{"header": {}, "boundProfilePackage": "vzaC"}`), "a bound profile package")
	expectRefusal(t, []byte("-- a lab's\nvalue1 ProfileElement ::= header : {\n"), "value notation")
}

func TestOtherFilesAreNoProfiles(t *testing.T) {
	for _, text := range []string{"", "imsi,ki\n", "868203004567890,001010000000001\n", "a0,b0\n", "PK\x03\x04", "8901000000000000001\n"} {
		if expectRefusal(t, []byte(text), "no profile package"); Is([]byte(text)) {
			t.Errorf("%q is taken for a profile", text)
		}
	}
}

func TestEveryPackageThatIsCutShortIsRefused(t *testing.T) {
	der := esim.Rich().DER()
	for n := 4; n < len(der); n++ {
		expectRefusal(t, der[:n], "cut short")
	}
	for name, text := range spellings(der) {
		if !strings.Contains(name, "UTF-16") && name != "PEM" {
			for cut := range 4 {
				expectRefusal(t, []byte(text[:len(text)/2+cut]), "cut short")
			}
		}
	}
	expectRefusal(t, []byte(hex.EncodeToString(der[:40])+"o"+hex.EncodeToString(der[40:])), "no hex digit, after 40 bytes")
}

// repeatPINs returns that many directories, each with a PIN of its own.
func repeatPINs(n int) (elements []byte) {
	for i := range n {
		elements = slices.Concat(elements, generic(create("7821", fmt.Sprintf("%04X", 0x8000+i), "01", keys)), esim.PINs(esim.PIN("0081", "2222")))
	}
	return elements
}

func TestLimits(t *testing.T) {
	repeat := func(n int, command func(id string) []byte) (commands []byte) {
		for i := range n {
			commands = append(commands, command(fmt.Sprintf("%04X", 0x8000+i))...)
		}
		return generic(commands)
	}
	deep := h(0x04, "")
	for range maxNesting {
		deep = nest(0x30, deep)
	}
	large := lab(more(element(8, field(1, nest(0xC4, make([]byte, maxPackage))))))
	for want, data := range map[string][]byte{
		"larger than the limit of 2 MiB":         large,
		"is larger than the limit":               bytes.Repeat([]byte(hex.EncodeToString(large)), 2),
		"more than the limit of 4096 elements":   lab(more(bytes.Repeat(optional(element(11)), maxElements))),
		"beyond the limit of 256 PINs":           lab(more(repeatPINs(maxPINs))),
		"nested deeper than the limit of 16":     lab(more(element(8, deep))),
		"deeper than the limit of 8 directories": lab(more(repeat(9, func(id string) []byte { return create("7821", id, "01", keys) }))),
		"beyond the limit of 4096 files":         lab(more(repeat(4096, func(id string) []byte { return create("4121", id, "01", size("01")) }))),
		"beyond the limit of 1 MiB":              lab(more(repeat(17, func(id string) []byte { return create("4121", id, "01", size("FFFF")) }))),
		"the limit of":                           lab(more(generic(create("7821", "7F55", "01", keys), create("7821", "5F55", "01", keys, h(0xC7, "7F55"))))),
	} {
		expectRefusal(t, data, want)
	}
}

// FuzzRead checks that any input gives an error, or files that a card takes.
func FuzzRead(f *testing.F) {
	f.Add(esim.Rich().DER())
	f.Add([]byte(base64.StdEncoding.EncodeToString(lab())))
	for _, changes := range []map[string]change{mistakes, notes} {
		for _, apply := range changes {
			f.Add(lab(apply))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Read(data)
		if err != nil {
			return
		}
		if _, err := card.New(card.Profile{MF: p.MF, PINs: p.PINs}); err != nil || len(data) <= sample && !Is(data) {
			t.Errorf("recognised: %v; the card says: %v", Is(data), err)
		}
	})
}
