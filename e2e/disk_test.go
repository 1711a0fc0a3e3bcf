package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// wantNoWrites checks that whatever would change the card gets 6581, and changes nothing.
func wantNoWrites(t *testing.T, d *harness.Daemon, terminal *harness.Terminal, alice subscriber, v harness.Vector) {
	t.Helper()
	terminal.OK(rightADM1)
	terminal.OK(openISIM)
	terminal.Expect(v.Authenticate(), "6581")
	terminal.Expect("00D6820005 8003614062", "6581")
	if got := impiOf(t, terminal); got != alice.impi {
		t.Errorf("the IMPI is %s", got)
	}
	terminal.Expect(wrongPIN2, "6581")
	wantText(t, harness.Output(t, d.Vsim("status")), "the state cannot be written")
}

func TestAFullDiskGets6581UntilThereIsRoom(t *testing.T) {
	t.Parallel()
	alice := newSubscriber(1).with("files: {ADF.ISIM/EF.LARGE: {id: 6F99, sfi: 30, size: 30000, read: always, update: always}}")
	disk := harness.SmallDisk(t)
	filler := filepath.Join(disk, "filler")
	fill := func() { _ = os.WriteFile(filler, make([]byte, 1<<20), 0o600) } // takes all that is left
	fill()
	p := harness.StartPcscd(t, 1)
	d := p.Run("--state", disk, alice.write(t, t.TempDir(), "alice"))
	terminal, v := p.Connect(0), alice.Challenge(t, 32)
	wantNoWrites(t, d, terminal, alice, v)
	d.WaitLog("no space left on device")
	harness.Check(t, os.Remove(filler))
	wantAccepted(t, terminal, v)

	// Now the state file has free pages of its own, which only a large write exceeds.
	fill()
	terminal.Expect("00D69E0001 2A", "6581")
	if got := terminal.OK("00B09E0001"); got != "ff" {
		t.Errorf("the file has %s", got)
	}
	harness.Check(t, os.Remove(filler))
	terminal.OK("00D69E0001 2A")
	if status := harness.Output(t, d.Vsim("status")); strings.Contains(status, "the state cannot be written") {
		t.Error(status)
	}
	d.Restart()
	terminal = p.Connect(0)
	terminal.OK(openISIM)
	wantResync(t, terminal, alice.Keys, v, 32)
}

func TestAReadOnlyStateGets6581UntilItIsWritable(t *testing.T) {
	t.Parallel()
	alice, disk := newSubscriber(1), harness.SmallDisk(t)
	p := harness.StartPcscd(t, 1)
	d := p.Run("--state", disk, alice.write(t, t.TempDir(), "alice"))
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	used, fresh := alice.Challenge(t, 32), alice.Challenge(t, 64)
	wantAccepted(t, terminal, used)
	d.Stop()
	p.WaitEmpty(0)

	harness.Check(t, harness.SetReadOnly(disk, true))
	d.Start()
	terminal = p.Connect(0)
	wantNoWrites(t, d, terminal, alice, fresh)
	wantResync(t, terminal, alice.Keys, used, 32)

	harness.Check(t, harness.SetReadOnly(disk, false))
	wantAccepted(t, terminal, fresh)
}

func TestATruncatedStateStopsTheStart(t *testing.T) {
	t.Parallel()
	p := harness.ReservePcscd(t, 1)
	d := p.Run()
	harness.Output(t, d.Vsim("sqn", "set", "64"))
	d.Stop()
	file := filepath.Join(d.StateDir, "state.db")
	harness.Check(t, os.Truncate(file, 9000))

	wantFailure(t, harness.Try(t, d.Vsim("run", "--vpcd", p.Address(0), "--state", d.StateDir)), 1, file+" is damaged: it is cut short")
	if info, err := os.Stat(file); err != nil || info.Size() != 9000 || info.Mode().Perm() != 0o600 {
		t.Errorf("the file is now %v, %v", info, err)
	}
}
