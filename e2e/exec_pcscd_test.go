package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

func installedPcscd(t *testing.T) pcscd.Program {
	t.Helper()
	harness.NeedPcscd(t)
	program, err := pcscd.InstalledProgram()
	harness.Check(t, err)
	return program
}

// cardDirectory has that many card files.
func cardDirectory(t *testing.T, cards int) string {
	t.Helper()
	dir := t.TempDir()
	for n := range cards {
		newSubscriber(n).write(t, dir, fmt.Sprintf("card%03d", n))
	}
	return dir
}

// pcscdWrapper returns the setting for a script that stands in for pcscd.
func pcscdWrapper(t *testing.T, script string) string {
	t.Helper()
	path := harness.WriteFile(t, openDir(t), "pcscd", "#!/bin/sh\nreal="+installedPcscd(t).Path+"\n"+script)
	harness.Check(t, os.Chmod(path, 0o755))
	return "VSIM_PCSCD=" + path
}

// withoutLibsystemd is the real pcscd, which denies having libsystemd and then ignores LISTEN_FDS as such a build does.
const withoutLibsystemd = `if [ "$1" = --version ]; then $real --version | sed -E 's/ (lib)?systemd//'; exit; fi
unset LISTEN_FDS LISTEN_PID; exec $real "$@"`

// needNamespaces skips the test unless the user of cmd may make them.
func needNamespaces(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	probe := harness.Command(t, harness.Tool(t, "unshare"), "-Urmn", "mount", "-t", "tmpfs", "probe", "/run")
	probe.SysProcAttr.Credential, probe.Dir = cmd.SysProcAttr.Credential, cmd.Dir
	if result := harness.Try(t, probe); result.Status != 0 {
		t.Skip("this machine allows no user namespaces: ", result.Stderr)
	}
}

// denyNamespaces runs cmd in a user namespace that may have no others, after a script that may mount.
func denyNamespaces(t *testing.T, cmd *exec.Cmd, script string) *exec.Cmd {
	t.Helper()
	needNamespaces(t, cmd)
	const deny = `; for kind in user mnt net; do echo 0 >/proc/sys/user/max_${kind}_namespaces || exit 77; done; exec "$@"`
	if harness.Try(t, harness.Command(t, "unshare", "-Ur", "sh", "-c", ":"+deny, "sh", "true")).Status != 0 {
		t.Skip("/proc/sys is read-only")
	}
	cmd.Path = harness.Tool(t, "unshare")
	cmd.Args = append([]string{"unshare", "-Urm", "sh", "-ec", script + deny, "sh"}, cmd.Args...)
	return cmd
}

func TestPcscScanWithADirectoryOfCards(t *testing.T) {
	t.Parallel()
	result := harness.Try(t, harness.Exec(t, []string{"--card", cardDirectory(t, 3)}, harness.Tool(t, "pcsc_scan"), "-c"))
	if result.Status != 0 || strings.Contains(result.Stderr, "vsim:") ||
		strings.Count(result.Stdout, "Card inserted") != 3 || strings.Count(result.Stdout, "Card removed") != 11 {
		t.Error(result)
	}
}

func TestSixteenSlotsNameTheClientsThatTheyBreak(t *testing.T) {
	t.Parallel()
	harness.Tool(t, "pcsc_scan")
	for _, options := range [][]string{{"--slots", "16"}, {"--card", cardDirectory(t, 15)}} {
		result := harness.Try(t, execShell(t, `vsim doctor; pcsc_scan -c 2>&1`, options...))
		if !strings.Contains(result.Stderr, "with 16 readers") || !strings.Contains(result.Stderr, "pcsc_scan") {
			t.Error(result)
		}
		if installedPcscd(t).Limit == pcscd.ClassicLimit && (!strings.Contains(result.Stdout, "WARN  reader entry  with 16 readers") ||
			!strings.Contains(result.Stdout, "SCardGetStatusChange: Invalid parameter given")) {
			t.Error(result)
		}
	}
}

func TestReadersMakesTheSlotsThatTheDaemonNeeds(t *testing.T) {
	t.Parallel()
	for cards, want := range map[int]int{3: 14, 15: 16} {
		p, dir := harness.ReservePcscd(t, 16), openDir(t)
		d := p.Run("--ephemeral", cardDirectory(t, cards))
		result := harness.Try(t, d.Vsim("readers", "--port", fmt.Sprint(p.Port(0)), "--reader-config", dir+"/conf", "--library-dir", dir))
		if strings.Count(result.Stdout, "Virtual PCD") != want || strings.Contains(result.Stderr, "pcsc_scan") != (want > 14) {
			t.Errorf("%d cards: want %d slots, got %s", cards, want, result)
		}
	}
}

// listens prints whether the first slot's port is open in the command's network, and that network's name.
const listens = `port=$(vsim status --json | sed -n 's/.*"slot": "127.0.0.1:\(.*\)".*/\1/p')
	grep -c "00000000:$(printf %04X "$port") 00000000:0000 0A" /proc/net/tcp >&2 || true; readlink /proc/self/ns/net >&2
	impi "Virtual PCD 00 00"`

func TestExecOpensNoPortWhereItCanHaveANetworkNamespace(t *testing.T) {
	t.Parallel()
	network, err := os.Readlink("/proc/self/ns/net")
	harness.Check(t, err)
	for name, test := range map[string]struct {
		prepare func(*testing.T, *exec.Cmd) *exec.Cmd
		ports   int
	}{
		"this user":       {func(_ *testing.T, cmd *exec.Cmd) *exec.Cmd { return cmd }, 0},
		"without root":    {unprivileged, 0},
		"where it cannot": {func(t *testing.T, cmd *exec.Cmd) *exec.Cmd { t.Helper(); return denyNamespaces(t, cmd, privateRun) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cmd := test.prepare(t, execShell(t, listens))
			needNamespaces(t, cmd)
			result := harness.Try(t, cmd)
			if result.Status != 0 || !strings.HasSuffix(result.Stderr, fmt.Sprintf("%d\n%s\n", test.ports, network)) {
				t.Fatal(result)
			}
			wantIMPIs(t, result.Stdout, "001010000000001")
		})
	}
}

const privateRun = "mount -t tmpfs test /run"

func TestExecWithAPcscdWithoutLibsystemd(t *testing.T) {
	t.Parallel()
	setting := pcscdWrapper(t, withoutLibsystemd)
	prepare := func() *exec.Cmd {
		cmd := execShell(t, `vsim doctor >&2; impi "Virtual PCD 00 00"`)
		cmd.Env = append(cmd.Env, setting)
		return cmd
	}
	for _, cmd := range []*exec.Cmd{prepare(), unprivileged(t, prepare())} {
		needNamespaces(t, cmd)
		wantIMPIs(t, harness.Output(t, cmd), "001010000000001")
	}
	result := harness.Try(t, denyNamespaces(t, prepare(), privateRun))
	if result.Status != 1 || !strings.Contains(result.Stderr, "was built without libsystemd") || strings.Contains(result.Stderr, "USB") {
		t.Error(result)
	}
}

func TestExecWithoutNamespacesOrARunDirectory(t *testing.T) {
	t.Parallel()
	result := harness.Try(t, denyNamespaces(t, execShell(t, "true"), privateRun+" -o ro"))
	if result.Status != 1 || !strings.Contains(result.Stderr, "sudo mkdir /run/pcscd") {
		t.Error(result)
	}
}

func TestLongWaitsAreNotSilent(t *testing.T) {
	t.Parallel()
	t.Run("exec", func(t *testing.T) {
		t.Parallel()
		cmd := execShell(t, "true")
		cmd.Env = append(cmd.Env, pcscdWrapper(t, `[ "$1" = --version ] || exec sleep 600`))
		harness.Start(t, cmd).WaitLog("vsim: waiting for pcscd to start\n")
	})
	t.Run("doctor", func(t *testing.T) {
		t.Parallel()
		cmd := withoutDaemon(t, silentPcscd(t))
		cmd.Args = append(cmd.Args, "doctor", "--timeout=1h")
		harness.Start(t, cmd).WaitLog(strings.Repeat("vsim: waiting for pcscd to answer\n", 2))
	})
}
