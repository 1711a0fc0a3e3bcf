package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestTheDaemonReportsToSystemd(t *testing.T) {
	t.Parallel()
	address := "@vsim-test-" + harness.RandomHex(8)
	socket, err := net.ListenPacket("unixgram", address)
	harness.Check(t, err)
	defer socket.Close()
	harness.Check(t, socket.SetDeadline(time.Now().Add(harness.Patience)))
	hear := func(want string) {
		t.Helper()
		for message := make([]byte, 4096); ; {
			n, _, err := socket.ReadFrom(message)
			if err != nil {
				t.Fatalf("waiting for %q: %v", want, err)
			}
			if strings.Contains(string(message[:n]), want) {
				return
			}
		}
	}

	p, dir, state := harness.StartPcscd(t, 1), t.TempDir(), t.TempDir()
	cmd := harness.Vsim(t, "run", "--keep-going", "--vpcd", p.Address(0), dir)
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+address, "WATCHDOG_USEC=300000", "STATE_DIRECTORY="+state)
	d := harness.Start(t, cmd)
	hear("READY=1\nSTATUS=cards: 0, in a reader: 0")
	newSubscriber(1).write(t, dir, "alice")
	harness.WriteFile(t, dir, "broken.yaml", "imsi: 1\n")
	hear("WATCHDOG=1\nSTATUS=cards: 1, in a reader: 1, files with errors: 1")
	d.Stop()
	hear("STOPPING=1")
	if found, _ := filepath.Glob(filepath.Join(state, "*")); len(found) != 1 || filepath.Base(found[0]) != "state.db" {
		t.Errorf("systemd's state directory holds %s", found)
	}
}
