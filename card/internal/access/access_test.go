package access

import (
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
)

func TestRules(t *testing.T) {
	const pin, adm = 0x01, 0x0A
	written := AppendKey(AppendModes(AppendFixed(AppendModes(nil, Read), true), Update), adm)
	written = AppendKey(AppendInstruction(written, apdu.Increase), pin)
	for _, c := range []struct {
		rule    string
		compact bool
		request Request
		granted bool
		missing byte
	}{
		{string(written), false, Request{Mode: Read}, true, 0},
		{string(written), false, Request{Mode: Update, Held: Keys{}.With(pin)}, false, adm},
		{string(written), false, Request{Mode: Update, Held: Keys{}.With(adm)}, true, 0},
		{string(written), false, Request{Mode: Delete, Held: Keys{}.With(adm)}, false, 0},
		{string(written), false, Request{Command: apdu.Command{Instruction: apdu.Increase}, Held: Keys{}.With(pin)}, true, 0},
		{"\x80\x01\x01\x90\x00\xA4\x06\x83", false, Request{Mode: Read}, false, 0}, // cut inside a second condition
		{"\x03\x1A\x00", true, Request{Mode: Read}, true, 0},
		{"\x03\x1A\x00", true, Request{Mode: Update, Held: Keys{}.With(0x8A)}, false, adm},
		{"\x03\xFF\x11", true, Request{Mode: Update, Held: Keys{}.With(pin)}, false, 0},
	} {
		ask := c.request.Expanded
		if c.compact {
			ask = c.request.Compact
		}
		if granted := ask(c.rule); granted != c.granted || c.request.Missing != c.missing {
			t.Errorf("%X, mode %02X: granted %t, missing %02X", c.rule, c.request.Mode, granted, c.request.Missing)
		}
	}
}
