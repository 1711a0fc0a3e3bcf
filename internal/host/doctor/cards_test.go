package doctor

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

func TestDaemon(t *testing.T) {
	diagnose(t, map[string]diagnosis{
		"not running": {func(m *described) { m.findErr = control.ErrNoDaemon }, "fail daemon: is not running => vsim run"},
		"not running at a given socket": {
			func(m *described) { m.statusErr, m.options.Control = control.ErrNoDaemon, "/my socket" },
			"fail daemon: is not running => vsim run --control '/my socket'",
		},
		"closed socket": {func(m *described) { m.statusErr = fs.ErrPermission }, "fail daemon: *closed to ada => sudo usermod -aG vsim ada *"},
		"stuck service": {func(m *described) { m.statusErr = context.DeadlineExceeded }, "fail daemon: gave no answer* => sudo systemctl restart vsim.service"},
		"stuck":         {func(m *described) { m.statusErr, m.control = context.DeadlineExceeded, "/s" }, "fail daemon: gave no answer at /s => fuser -k /s; vsim run"},
		"full disk": {
			func(m *described) { m.status.StateDir, m.status.StateError = "/var/lib/vsim", "no space" },
			"fail daemon: *6581: no space => df -h /var/lib/vsim *",
		},
	})
}

func TestCardFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	key := strings.Repeat("12", 16)
	for name, text := range map[string]string{
		"-bob.yaml":   fmt.Sprintf("imsi: \"001010000000002\"\nauth: {k: %q, opc: %q}\n", key, strings.Repeat("34", 16)),
		"broken.yaml": "imsi: 1\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	given := func(file string) func(*described) { return func(m *described) { m.options.Cards = []string{file} } }
	diagnose(t, map[string]diagnosis{
		"none": {func(m *described) { m.status.Cards = nil }, "fail card files: the daemon has none* => sudo vsim init /etc/vsim/cards/card.yaml"},
		"one that the daemon refused": {
			func(m *described) { m.status.Failed = []control.Failure{{File: "/it's.yaml", Error: "line 1"}} },
			`fail card files: line 1 => sudoedit '/it'\''s.yaml'`,
		},
		"a bad edit": {func(m *described) { m.card().ReloadError = "line 2" }, "fail card files: line 2 / the card stays* => sudoedit /cards/alice.yaml"},
		"broken":     {given("broken.yaml"), "fail card files: broken.yaml:1: * => sudoedit broken.yaml"},
		"missing":    {given("-gone"), "fail card files: *no such file* => ls -ld -- -gone"},
		"not served": {given("-bob.yaml"), "fail card files: the daemon does not serve -bob.yaml => sudo install -m 600 -- -bob.yaml /etc/vsim/cards"},
		"without a daemon": {
			func(m *described) { given("-bob.yaml")(m); m.statusErr, m.options.Control = control.ErrNoDaemon, "/s" },
			"fail daemon: is not running => vsim run --control /s -- -bob.yaml",
		},
	})
}

func TestSlots(t *testing.T) {
	out := func(m *described) { m.card().Polling, m.readers[0].Present = false, false }
	diagnose(t, map[string]diagnosis{
		"ejected": {func(m *described) { out(m); m.card().Inserted = false }, "fail slot: alice is ejected => vsim insert alice"},
		"ejected, with a dash": {
			func(m *described) { out(m); m.card().Inserted, m.card().Name, m.options.Control = false, "-a", "/s" },
			"fail slot: -a is ejected => vsim insert --control /s -- -a",
		},
		"not polled":         {out, "fail slot: alice waits at 127.0.0.1:35963, and pcscd does not poll it => " + restart},
		"on another machine": {func(m *described) { out(m); m.card().Slot = "lab:35963" }, "fail slot: alice waits for a driver at lab:35963 => vsim doctor *"},
		"listens for nobody": {
			func(m *described) { out(m); m.card().Slot, m.card().Listen = ":4000", true }, "fail slot: *no reader entry dials it => sudoedit /cards/alice.yaml *",
		},
		"in another pcscd": {func(m *described) { m.card().Slot = "127.0.0.1:4000" }, "fail slot: the cards are in another pcscd* => export PCSCLITE_CSOCK_NAME=*"},
		"taken by another card": {
			func(m *described) {
				m.card().Polling = false
				m.open(socket{local: loopback(5000), remote: loopback(stockPort)}, process{daemonPID, "vsim"})
				m.open(socket{local: loopback(5001), remote: loopback(stockPort)}, process{9, "vicc"})
			},
			"fail slot: *holds the card of vicc (pid 9) => kill 9",
		},
		"more cards than slots": {
			func(m *described) { m.addCard("bob"); m.addCard("carol") }, "fail slot: carol wants the slot 127.0.0.1:35965* => sudo vsim readers --slots 3 && " + restart,
		},
		"every slot taken, and a card that wants another port": {
			func(m *described) {
				m.addCard("bob")
				m.addCard("carol")
				m.status.Cards[2].Slot = "127.0.0.1:4000"
			},
			"fail slot: carol wants * all 2 slots are taken => sudo vsim readers --slots 4 *",
		},
		"a free slot, and a card that wants another port": {
			func(m *described) {
				m.addCard("bob")
				m.status.Cards[1].Slot, m.status.Cards[1].Polling, m.readers[1].Present = "127.0.0.1:4000", false, false
			},
			"fail slot: bob wants * => * # name a free slot, as in `reader: 127.0.0.1:35964`",
		},
		"far more cards than slots": {
			func(m *described) {
				for n := range 20 {
					m.addCard(fmt.Sprint(n))
				}
			},
			strings.Repeat("fail slot: * wants the slot *\n", 8) + "fail slot: and 11 cards more => vsim status",
		},
		"freed after a one-byte command": {
			func(m *described) { m.card().Stalls = 2 }, `warn slot: "Virtual PCD 00 00" hung 2 times*one-byte command 00, 01 or 02* => vsim trace alice *`,
		},
		"hung by a one-byte command": {
			func(m *described) { m.card().Stalls, m.card().Listen, m.card().Polling = 1, true, false },
			"fail slot: alice hangs in *one-byte command 00, 01 or 02* => " + restart,
		},
	})
}

func TestRoundTrip(t *testing.T) {
	faulty := func(m *described, fault control.Fault) {
		m.response, m.card().Faults = []byte{0x6F, 0x00}, []control.Fault{fault}
	}
	diagnose(t, map[string]diagnosis{
		"in use":                {func(m *described) { m.readers[0].InUse = true }, "warn round trip: not tried: a client is connected* => vsim trace *"},
		"one of two is in use":  {func(m *described) { m.addCard("bob"); m.readers[0].InUse = true }, ""},
		"denied":                {func(m *described) { m.cardError = pcsc.ErrDenied }, "fail round trip: polkit keeps ada from the card* => *usermod -aG vsim ada *"},
		"failed":                {func(m *described) { m.cardError = pcsc.ErrUnresponsive }, "fail round trip: STATUS to *does not answer a reset* => " + restart},
		"no status word":        {func(m *described) { m.response = []byte{0x90} }, "fail round trip: STATUS to *exchange with the card failed* => " + restart},
		"a fault":               {func(m *described) { faulty(m, control.Fault{}) }, "fail round trip: alice has 1 fault set, and STATUS got: 6F00* => vsim fault clear alice"},
		"a fault, with a dash":  {func(m *described) { faulty(m, control.Fault{}); m.card().Name = "-a" }, "fail round trip: * => vsim fault clear -- -a"},
		"a fault from the file": {func(m *described) { faulty(m, control.Fault{FromFile: true}) }, "fail round trip: * => sudoedit /cards/alice.yaml  # remove its faults"},
	})
}
