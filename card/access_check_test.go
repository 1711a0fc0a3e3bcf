package card_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// guarded returns a profile whose file 2F01, with SFI 1, has a security attribute.
func guarded(attribute []byte) card.Profile {
	p := profile()
	fcp := tlv.Append(nil, 0x62, append(unhex("82024121 83022F01 80020001"), attribute...))
	p.MF.Children = append(p.MF.Children, &card.File{FCP: fcp})
	return p
}

// readers lists the sets of keys that let a terminal read 2F01, leaving out those that contain a smaller one.
func readers(t failer, p card.Profile) string {
	var found []string
sets:
	for _, keys := range []string{"", "pin1", "pin2", "adm1", "pin1 pin2", "pin1 adm1", "pin2 adm1", "pin1 pin2 adm1"} {
		for _, smaller := range found {
			if !slices.ContainsFunc(strings.Fields(smaller), func(key string) bool { return !strings.Contains(keys, key) }) {
				continue sets
			}
		}
		term := insert(t, p)
		if term.run(strings.ReplaceAll(keys, " ", "\n")); term.send("00B0810001") == "FF9000" {
			found = append(found, keys)
		}
	}
	return fmt.Sprintf("%q", found)
}

const (
	needsPIN1 = "A406830101950108"
	needsPIN2 = "A406830181950108"
	needsADM1 = "A40683010A950108"

	anyone = `[""]`
	nobody = `[]`
)

var attributes = []struct{ name, attribute, readers string }{
	{"none", "", nobody},

	{"compact: always", "8C02 01 00", anyone},
	{"compact: never", "8C02 01 FF", nobody},
	{"compact: no mode", "8C01 00", nobody},
	{"compact: update only", "8C02 02 00", nobody},
	{"compact: the last condition is for reading", "8C03 03 00 11", `["pin1"]`},
	{"compact: any administrator", "8C02 01 10", `["adm1"]`},
	{"compact: either of two rules", "8C04 0111 011A", `["pin1" "adm1"]`},
	{"compact: secure messaging too", "8C02 01 D1", nobody},
	{"compact: the proprietary bit with a condition", "8C07 BB 1A1A1A1A1A11", `["pin1"]`},
	{"compact: the proprietary bit without one", "8C03 83 1A11", `["pin1"]`},
	{"compact: cut short", "8C02 03 00", nobody},

	{"expanded: always", "AB05 800101 9000", anyone},
	{"expanded: never", "AB05 800101 9700", nobody},
	{"expanded: no condition", "AB03 800101", nobody},
	{"expanded: no mode", "AB02 9000", nobody},
	{"expanded: another mode's condition", "AB08 800101 800102 9000", nobody},
	{"expanded: the second rule", "AB10 800102 9000 800101" + needsPIN2, `["pin2"]`},
	{"expanded: two conditions", "AB13 800101" + needsPIN1 + needsADM1, `["pin1 adm1"]`},
	{"expanded: OR", "AB15 800101 A010" + needsPIN1 + needsADM1, `["pin1" "adm1"]`},
	{"expanded: AND", "AB15 800101 AF10" + needsPIN1 + needsPIN2, `["pin1 pin2"]`},
	{"expanded: nested", "AB1F 800101 A01A AF10" + needsPIN1 + needsPIN2 + needsADM1, `["adm1" "pin1 pin2"]`},
	{"expanded: an empty AND", "AB05 800101 AF00", nobody},
	{"expanded: a cut OR", "AB09 800101 A004 9000 A406", nobody},
	{"expanded: a cut second condition", "AB07 800101 9000 A406", nobody},
	{"expanded: a key that the card lacks", "AB0B 800101 A406830102950108", nobody},
	{"expanded: another usage", "AB0B 800101 A406830101950180", nobody},
	{"expanded: a condition byte", "AB06 800101 9E011A", `["adm1"]`},
	{"expanded: the instruction", "AB06 8402D6B0 9000", anyone},
	{"expanded: another instruction", "AB05 8401D6 9000", nobody},
	{"expanded: instruction and P1", "AB06 8602B081 9000", anyone},
	{"expanded: instruction and another P1", "AB06 8602B000 9000", nobody},

	{"referenced", "8B03 2F06 03", `["pin1"]`},
	{"referenced by security environment", "8B06 2F06 0103 0002", `["pin1"]`},
	{"referenced: record 0", "8B03 2F06 00", nobody},
	{"referenced: an empty record", "8B03 2F06 10", nobody},
	{"referenced: past the last record", "8B03 2F06 11", nobody},
	{"referenced: no such file", "8B03 2F07 02", nobody},
	{"referenced: a transparent file", "8B03 2F10 01", nobody},
	{"referenced: cut short", "8B01 02", nobody},
}

func TestSecurityAttributes(t *testing.T) {
	t.Parallel()
	for _, c := range attributes {
		if got := readers(t, guarded(unhex(c.attribute))); got != c.readers {
			t.Errorf("%s: readable with %s, want %s", c.name, got, c.readers)
		}
	}
}

func TestConditionsHoldWithAnyARR(t *testing.T) {
	t.Parallel()
	foreign := &card.File{Data: unhex(strings.Repeat("8001019000", 16))}
	if err := foreign.SetFCP(unhex("6213 82054221000510 83022F06 8C020100 80020050")); err != nil {
		t.Fatal(err)
	}
	for name, arr := range map[string][]*card.File{"vsim's": {card.ARR(0x2F06, 0)}, "none": nil, "another maker's": {foreign}} {
		for condition, want := range map[card.Condition]string{
			card.Always: anyone, card.PIN1: `["pin1"]`, card.PIN2: `["pin2"]`, card.ADM: `["adm1"]`, card.Never: nobody,
		} {
			p := profile()
			p.MF.Children = append(arr, transparent("", 0x2F01, 1, 1, condition, card.ADM, "")) //nolint:gocritic // arr is not kept
			if got := readers(t, p); got != want {
				t.Errorf("EF.ARR %s, read %s: readable with %s", name, condition, got)
			}
		}
	}
}

func TestDescribeRule(t *testing.T) {
	t.Parallel()
	if got := card.DescribeRule(unhex("800101 9000 800102" + needsPIN2 + "FFFF")); got != "read always, update pin2, activate never" {
		t.Error(got)
	}
}

// FuzzAccessRule: whatever a rule says, one more key never takes access away.
func FuzzAccessRule(f *testing.F) {
	for _, c := range attributes {
		f.Add(unhex(c.attribute))
	}
	f.Fuzz(func(t *testing.T, attribute []byte) {
		p := guarded(attribute)
		if _, err := card.New(p); err != nil {
			return
		}
		term, allowed := insert(t, p), false
		for _, key := range []string{"", "pin1", "pin2", "adm1"} {
			term.run(key)
			now := term.send("00B0810001") != "6982"
			if allowed && !now {
				t.Fatalf("%s took access away", key)
			}
			allowed = now
		}
	})
}
