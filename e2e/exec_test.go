package e2e

import (
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// execShell prepares `vsim exec OPTIONS -- sh -c SCRIPT`. The script has vsim, and `impi READER`, which prints in hex
// the start of the IMPI that scriptor reads there at its first try.
func execShell(t *testing.T, script string, options ...string) *exec.Cmd {
	t.Helper()
	harness.Tool(t, "scriptor")
	const functions = `set -e
		impi() { printf '00A4040C07A0000000871004\n00B0820018\n' | scriptor -r "$1" 2>&1 | tr -d ' \n' | tr A-F a-f; echo; }
	`
	cmd := harness.Exec(t, options, "sh", "-c", functions+script)
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH"))
	return cmd
}

// wantIMPIs checks the lines of `impi`.
func wantIMPIs(t *testing.T, output string, impis ...string) {
	t.Helper()
	lines := strings.Fields(output)
	if len(lines) != len(impis) {
		t.Fatalf("want %d lines:\n%s", len(impis), output)
	}
	for i, impi := range impis {
		if !strings.Contains(lines[i], hex.EncodeToString([]byte(impi))) {
			t.Errorf("line %d lacks %s: %s", i+1, impi, lines[i])
		}
	}
}

func TestExecHasTheCardInPlaceAndSaysNothing(t *testing.T) {
	t.Parallel()
	result := harness.Try(t, execShell(t, `impi "Virtual PCD 00 00"`))
	if result.Status != 0 || result.Stderr != "" {
		t.Fatal(result)
	}
	wantIMPIs(t, result.Stdout, "001010000000001")
}

func TestExecExitStatus(t *testing.T) {
	t.Parallel()
	harness.NeedPcscd(t)
	limit := int(installedPcscd(t).Limit)
	dir, crowd := t.TempDir(), cardDirectory(t, limit+1)
	broken := harness.WriteFile(t, dir, "broken.yaml", "imsi: 1\n")
	bare := harness.WriteFile(t, dir, "bare", "exit 9\n")
	harness.Check(t, os.Chmod(bare, 0o700))
	for _, c := range []struct {
		args             []string
		variable, stderr string
		status           int
	}{
		{args: []string{"true"}},
		{args: []string{"sh", "-c", "exit 42"}, status: 42},
		{args: []string{"sh", "-c", "kill -KILL $$"}, status: 137},
		{args: []string{bare}, status: 9},
		{args: []string{broken}, status: 126, stderr: "not an executable file"},
		{args: []string{"no-such-command"}, status: 127, stderr: "command not found"},
		{args: nil, status: 2, stderr: "missing argument"},
		{args: []string{"--pcap", "-", "echo"}, status: 2, stderr: "standard output belongs to the command"},
		{args: []string{"--card", broken, "echo"}, status: 1, stderr: "broken.yaml:1: "},
		{args: []string{"--card", dir + "/gone.yaml", "echo"}, status: 1, stderr: "gone.yaml: no such file"},
		{args: []string{"--card", crowd, "echo"}, status: 1, stderr: fmt.Sprint(limit+1, " cards are too many")},
		{args: []string{"--slots", "0", "echo"}, status: 2, stderr: fmt.Sprint("1 to ", limit)},
		{args: []string{"--slots", "2", "--card", cardDirectory(t, 3), "echo"}, status: 2, stderr: "too few for 3 cards"},
		{args: []string{"echo"}, variable: "VSIM_PCSCD=/nonexistent", status: 1, stderr: `VSIM_PCSCD is "/nonexistent": no such file`},
		{args: []string{"echo"}, variable: "VSIM_PCSCD=/bin/false", status: 1, stderr: "start pcscd"},
		{args: []string{"echo"}, variable: "VSIM_VPCD_DRIVER=/nonexistent", status: 1, stderr: `VSIM_VPCD_DRIVER is "/nonexistent": no such file`},
		{args: []string{"echo"}, variable: "VSIM_VPCD_DRIVER=" + bare, status: 1, stderr: `VSIM_VPCD_DRIVER is "` + bare},
	} {
		cmd := harness.Vsim(t, append([]string{"exec"}, c.args...)...)
		cmd.Env = append(cmd.Env, c.variable)
		result := harness.Try(t, cmd)
		if result.Status != c.status || result.Stdout != "" || !strings.Contains(result.Stderr, c.stderr) || c.stderr == "" && result.Stderr != "" {
			t.Errorf("%s %q: want status %d and %q, got %s", c.variable, c.args, c.status, c.stderr, result)
		}
	}
}

func TestExecPassesArgumentsAndOpenFiles(t *testing.T) {
	t.Parallel()
	harness.NeedPcscd(t)
	third, err := os.Open(harness.WriteFile(t, t.TempDir(), "third", "three\n"))
	harness.Check(t, err)
	defer third.Close()
	cmd := harness.Vsim(t, "exec", "sh", "-c", `cat; cat <&3; printf '[%s]' "$@"; echo`, "sh", "--trace", "a b", "", "--", "-h")
	cmd.Stdin, cmd.ExtraFiles = strings.NewReader("zero\n"), []*os.File{third}
	if got, want := harness.Output(t, cmd), "zero\nthree\n[--trace][a b][][--][-h]\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	inside, outside := harness.Exec(t, nil, "ls", "/proc/self/fd"), harness.Command(t, "ls", "/proc/self/fd")
	if got, want := harness.Output(t, inside), harness.Output(t, outside); got != want {
		t.Errorf("the command has the descriptors %q, and without vsim %q", got, want)
	}
}

func TestExecFillsSixteenSlotsInOrder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	last := harness.WriteFile(t, t.TempDir(), "z, first.yaml", newSubscriber(0).with("reader: 127.0.0.1:1").String())
	for n := 1; n < 16; n++ {
		harness.WriteFile(t, dir, fmt.Sprintf("%02d.yaml", n), newSubscriber(n).String())
	}
	script := `for reader in "8 00 01" "00 00" "00 01" "2 00 00"; do impi "Virtual PCD $reader"; done`
	wantIMPIs(t, harness.Output(t, execShell(t, script, "--card", last, "--card", dir)), newSubscriber(15).impi, newSubscriber(0).impi, newSubscriber(1).impi, newSubscriber(2).impi)
}

func TestExecManyAtOnce(t *testing.T) {
	t.Parallel()
	const many = 12
	meeting := t.TempDir()
	var all []*harness.Process
	for n := range many {
		card := harness.WriteFile(t, t.TempDir(), "card.yaml", newSubscriber(n).String())
		script := fmt.Sprintf(`cd %s; touch %d; until [ $(ls | wc -l) = %d ]; do sleep 0.1; done; impi "Virtual PCD 00 00"`, meeting, n, many)
		all = append(all, harness.Start(t, execShell(t, script, "--card", card)))
	}
	for n, p := range all {
		if status := p.Wait(); status != 0 {
			t.Errorf("exit status %d", status)
		}
		wantIMPIs(t, p.Log(), newSubscriber(n).impi)
	}
}

func TestExecNeedsNoRoot(t *testing.T) {
	t.Parallel()
	output := harness.Output(t, unprivileged(t, execShell(t, `test $(id -u) != 0; vsim doctor >&2; impi "Virtual PCD 00 00"`)))
	wantIMPIs(t, output, "001010000000001")
}

func TestExecFollowsEditsAndControlCommands(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.WriteFile(t, dir, "a.yaml", newSubscriber(0).String())
	harness.WriteFile(t, dir, "edited", newSubscriber(1).String())
	harness.WriteFile(t, dir, "b.new", newSubscriber(2).String())
	harness.WriteFile(t, dir, "c.new", newSubscriber(3).String())
	inHex := func(n int) string { return hex.EncodeToString([]byte(newSubscriber(n).impi)) }
	cmd := execShell(t, `await() { until impi "Virtual PCD $1" | grep "$2"; do sleep 0.1; done; }
		cp edited a.yaml; await "00 00" `+inHex(1)+`
		mv b.new b.yaml; await "00 01" `+inHex(2)+`
		mv c.new c.yaml; await "2 00 00" `+inHex(3)+`
		vsim eject a >&2; await "00 00" Nosmartcard >&2
		vsim insert a >&2; await "00 00" `+inHex(1), "--card", ".")
	cmd.Dir = dir
	wantIMPIs(t, harness.Output(t, cmd), newSubscriber(1).impi, newSubscriber(2).impi, newSubscriber(3).impi, newSubscriber(1).impi)
}

func TestExecKeepsStateOnlyIfAsked(t *testing.T) {
	t.Parallel()
	script := fmt.Sprintf(`printf '00A4040C07A0000000871004\n%s\n' | scriptor -r "Virtual PCD 00 00"`, harness.BuiltinKeys.Challenge(t, 64).Authenticate())
	const accepted, resync = "< 61 2C", "< 61 10"
	state := []string{"--state", t.TempDir()}
	for i, run := range []struct {
		options []string
		want    string
	}{{nil, accepted}, {nil, accepted}, {state, accepted}, {state, resync}} {
		if output := harness.Output(t, execShell(t, script, run.options...)); !strings.Contains(output, run.want) {
			t.Errorf("run %d: want %q in\n%s", i, run.want, output)
		}
	}
}

func TestExecTracesAndCaptures(t *testing.T) {
	t.Parallel()
	pcap := filepath.Join(t.TempDir(), "x.pcapng")
	result := harness.Try(t, execShell(t, `impi "Virtual PCD 00 00"`, "--trace", "--pcap", pcap))
	if result.Status != 0 || !strings.Contains(result.Stderr, "READ BINARY") || !strings.Contains(result.Stderr, "holds PINs") {
		t.Error(result)
	}
	if got := harness.Tshark(t, pcap, "gsm_sim.apdu.ins == 0xb0", "gsm_sim.apdu.sw"); fmt.Sprint(got) != "[[0x9000]]" {
		t.Errorf("tshark shows %v", got)
	}
}
