package daemon

import (
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

func TestTheLimitOfFaultRules(t *testing.T) {
	d := start(t, "")
	defer d.Close()
	request := control.Request{Command: control.CommandAddFault, Fault: map[string]string{"status": "6F00"}}
	for n := range 4 * maxFaults {
		if _, _, err := d.handle(request); (err != nil) != (n >= maxFaults) || err != nil && !strings.Contains(err.Error(), "limit") {
			t.Fatalf("rule %d: %v", n+1, err)
		}
	}
	if rules := len(d.Status().Cards[0].Faults); rules != maxFaults {
		t.Errorf("the card has %d rules", rules)
	}
}

func TestChoosingAmongCardsThatShareAName(t *testing.T) {
	first := harness.WriteFile(t, t.TempDir(), "1.yaml", cardFile{1, anySlot}.String())
	second := harness.WriteFile(t, t.TempDir(), "twin.yaml", cardFile{2, anySlot}.String())
	third := harness.WriteFile(t, t.TempDir(), "twin.yaml", cardFile{3, anySlot}.String())
	d := start(t, "", first, second, third)
	defer d.Close()
	for word, want := range map[string]string{"1": first, "2": third, second: second, "twin": "fits 2 cards", "3": "no card is called"} {
		response, _, err := d.handle(control.Request{Command: control.CommandStatus, Card: word})
		if err == nil && response.Status.Cards[0].File != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %+v, %v; want %s", word, response.Status.Cards, err, want)
		}
	}
}
