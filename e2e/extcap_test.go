package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// tsharkWithExtcap prepares a tshark whose user has linked vsim as docs/guides/wireshark.md says.
func tsharkWithExtcap(t *testing.T, control string, args ...string) *exec.Cmd {
	t.Helper()
	home := t.TempDir()
	for _, dir := range []string{".config/wireshark/extcap", ".local/lib/wireshark/extcap"} { // before Wireshark 4.2, and since
		harness.Check(t, os.MkdirAll(filepath.Join(home, dir), 0o700))
		harness.Check(t, os.Symlink(harness.Binary(t), filepath.Join(home, dir, "vsim")))
	}
	cmd := harness.Command(t, harness.Tool(t, "tshark"), args...)
	cmd.Env = append(cmd.Env, "HOME="+home, "TMPDIR="+home, "XDG_CONFIG_HOME="+home+"/.config", "VSIM_CONTROL="+control)
	return cmd
}

func TestTsharkListsTheInterface(t *testing.T) {
	t.Parallel()
	wantText(t, harness.Output(t, tsharkWithExtcap(t, "/nonexistent", "-D")), "vsim (vsim: ")
	wantText(t, harness.Output(t, tsharkWithExtcap(t, "/nonexistent", "-L", "-i", "vsim")), "EN10MB")
}

func TestTsharkCapturesTheRunningDaemon(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 2), t.TempDir()
	d := p.Run("--ephemeral", newSubscriber(1).write(t, dir, "alice"), newSubscriber(2).write(t, dir, "bob"))
	alice, bob := p.Connect(0), p.Connect(1)
	capture := func(options ...string) (*harness.Process, string) {
		pcap := filepath.Join(t.TempDir(), "x.pcapng")
		tshark := harness.Start(t, tsharkWithExtcap(t, d.Control, append(options, "-i", "vsim", "-w", pcap)...))
		harness.Eventually(t, "the capture to start", func() bool { return d.Status().Traces == 1 || !tshark.Running() })
		alice.OK(openISIM)
		bob.OK(rightADM1)
		return tshark, pcap
	}
	shown := func(tshark *harness.Process, pcap string) []string {
		if status := tshark.Wait(); status != 0 || strings.Contains(tshark.Log(), "rror") {
			t.Errorf("tshark: exit status %d after\n%s", status, tshark.Log())
		}
		return joinFields(harness.Tshark(t, pcap, notATR, "frame.interface_name", "gsm_sim.apdu.ins"))
	}

	// tshark ends the first capture, and the daemon the second.
	wantPackets(t, shown(capture("-c", "2")), "alice 0xa4", "bob 0x20")
	harness.Eventually(t, "the capture to end", func() bool { return d.Status().Traces == 0 })
	tshark, pcap := capture("-o", "extcap.vsim.card:bob", "-o", "extcap.vsim.redact:true")
	d.Stop()
	wantPackets(t, shown(tshark, pcap), "bob 0x20")
	wantText(t, harness.Tshark(t, pcap, notATR, "udp.payload")[0][0], "082a2a2a2a2a2a2a2a9000")
	wantPackets(t, harness.Tshark(t, pcap, notATR, "frame.comment")[0], "VERIFY PIN | - | 9000 success | ADM1 (secret)")
}

func TestTsharkShowsWhyThereIsNoCapture(t *testing.T) {
	t.Parallel()
	wantText(t, harness.Try(t, tsharkWithExtcap(t, "/nonexistent", "-i", "vsim")).Stderr, "no vsim daemon is running")
	wantText(t, harness.Try(t, tsharkWithExtcap(t, "/nonexistent", "-i", "vsim", "-f", "udp")).Stderr, "takes no capture filter")
}

func TestExtcapOverwritesNoFile(t *testing.T) {
	t.Parallel()
	notes := harness.WriteFile(t, t.TempDir(), "notes", "my notes")
	result := harness.Try(t, harness.Vsim(t, "extcap", "--capture", "--control", "/nonexistent", "--fifo", notes))
	if text, _ := os.ReadFile(notes); result.Status != 1 || !strings.Contains(result.Stderr, "not a named pipe") || string(text) != "my notes" {
		t.Errorf("the file holds %q after %s", text, result)
	}
}
