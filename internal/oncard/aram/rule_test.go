package aram

// The tests with a whole card are in package globalplatform, whose domain personalises the ARA-M.

import (
	"reflect"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
)

var (
	hash     = strings.Repeat("ab", 20)
	wordings = map[string]string{
		"E22F E11E 4F06FFFFFFFFFFFF C114" + hash + "E30D D00101 DB080000000000000001": "carrier privileges: certificate " + hash + ", permissions 0000000000000001",
		"E211 E107 C100 CA03612E62 E306 D00100 D10101":                                "access: any certificate, package a.b, any application, APDUs never, NFC always",
		"E212 E104 C000 C100 E30A D00880CA0000FFFF0000":                               "access: any certificate, the default application, APDUs by the filters 80ca0000ffff0000",
		// Android does not count a rule with another AID.
		"E217 E109 4F05F000000001 C100 E30A DB080000000000000001": "access: any certificate, application F000000001",
	}
)

func TestWordings(t *testing.T) {
	for text, want := range wordings {
		rule, _ := apdu.ParseHex(text)
		if got, err := Rule(rule).String(), Rule(rule).Check(); got != want || err != nil {
			t.Errorf("%s is %q (%v), want %q", text, got, err, want)
		}
	}
}

// FuzzRule: the parts of a good rule make a good rule with the same parts.
func FuzzRule(f *testing.F) {
	for text := range wordings {
		rule, _ := apdu.ParseHex(text)
		f.Add(rule)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		rule := Rule(data)
		if words := rule.String() + rule.Line(); rule.Check() != nil {
			return
		} else if again := rule.Parts().Rule(); again.Check() != nil || !reflect.DeepEqual(again.Parts(), rule.Parts()) {
			t.Fatalf("%X (%s) becomes %X", data, words, []byte(again))
		}
	})
}
