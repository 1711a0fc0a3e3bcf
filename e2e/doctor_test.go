package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// diagnosis is what `vsim doctor --json` prints.
type diagnosis struct {
	t        *testing.T
	OK       bool
	Findings []struct{ Check, Verdict, Detail, Fix string }
}

// diagnose runs cmd, a call of vsim, as the doctor. It checks what holds for every report.
func diagnose(t *testing.T, cmd *exec.Cmd, args ...string) diagnosis {
	t.Helper()
	cmd.Args = slices.Concat(cmd.Args, []string{"doctor", "--json"}, args)
	result := harness.Try(t, cmd)
	d := diagnosis{t: t}
	if err := json.Unmarshal([]byte(result.Stdout), &d); err != nil || d.OK != (result.Status == 0) {
		t.Fatal(err, result)
	}
	var checks []string
	for _, f := range d.Findings {
		checks = append(checks, f.Check)
		if (f.Verdict == "fail" || f.Verdict == "warn") != (f.Fix != "") || f.Verdict == "fail" && d.OK {
			t.Errorf("inconsistent finding %+v in\n%s", f, result)
		}
		harness.Output(t, harness.Command(t, "sh", "-nc", f.Fix)) // it parses
	}
	want := []string{"pcscd", "polkit", "driver", "reader entry", "port", "daemon", "card files", "slot", "round trip"}
	if !slices.Equal(slices.Compact(checks), want) {
		t.Errorf("the checks are %q, want %q", checks, want)
	}
	return d
}

// finds returns the fix of the finding whose "VERDICT CHECK: DETAIL => FIX" matches a pattern.
func (d diagnosis) finds(pattern string, args ...any) string {
	d.t.Helper()
	var all []string
	for _, f := range d.Findings {
		line := fmt.Sprintf("%s %s: %s => %s", f.Verdict, f.Check, f.Detail, f.Fix)
		if regexp.MustCompile("(?s)^" + fmt.Sprintf(pattern, args...)).MatchString(line) {
			return f.Fix
		}
		all = append(all, line)
	}
	d.t.Fatalf("nothing matches %q in\n%s", fmt.Sprintf(pattern, args...), strings.Join(all, "\n"))
	return ""
}

// withoutDaemon prepares a call of vsim that finds the pcscd at socket, and no daemon.
func withoutDaemon(t *testing.T, socket string, variables ...string) *exec.Cmd {
	t.Helper()
	harness.NeedPcscd(t)
	cmd := harness.Vsim(t)
	cmd.Env = append(append(cmd.Env, pcsc.SocketVariable+"="+socket, "VSIM_CONTROL=/nonexistent"), variables...)
	return cmd
}

// readerConfig writes a directory of entries, and returns the doctor's option for it. An entry without a library gets
// a copy of the driver.
func readerConfig(t *testing.T, entries ...pcscd.Entry) string {
	t.Helper()
	harness.NeedPcscd(t)
	dir := t.TempDir()
	for n, entry := range entries {
		if entry.Library == "" {
			driver, err := pcscd.FindDriver()
			harness.Check(t, err)
			entry.Library = filepath.Join(t.TempDir(), "libifdvpcd.so")
			harness.Output(t, harness.Command(t, "cp", driver, entry.Library))
		}
		harness.WriteFile(t, dir, fmt.Sprint("entry", n), entry.String())
	}
	return "--reader-config=" + dir
}

// applyFix runs a fix that needs only vsim.
func applyFix(t *testing.T, d *harness.Daemon, fix string) {
	t.Helper()
	cmd := harness.Command(t, "sh", "-c", fix)
	cmd.Env = d.Vsim().Env
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH"))
	harness.Output(t, cmd)
}

// fakePcscd returns a socket at which each connection gets that treatment.
func fakePcscd(t *testing.T, treat func(net.Conn)) string {
	t.Helper()
	listener, err := net.Listen("unix", filepath.Join(openDir(t), "socket"))
	harness.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			treat(conn)
		}
	}()
	return listener.Addr().String()
}

func silentPcscd(t *testing.T) string {
	t.Helper()
	return fakePcscd(t, func(conn net.Conn) { <-t.Context().Done(); conn.Close() })
}

func TestDoctorPassesAWorkingSetUp(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	d := p.Run("--ephemeral")
	p.WaitCard(0)
	report := diagnose(t, d.Vsim())
	report.finds(`ok slot: .* is in "Virtual PCD 00 00"`)
	report.finds(`ok round trip: .* 9000`)
	report.finds(`warn port: %d-%d: open to the network.* => .*%[1]d:%[2]d`, p.Port(0), p.Port(1))
	if !report.OK {
		t.Errorf("%+v", report)
	}
	if text := harness.Output(t, d.Vsim("doctor")); !regexp.MustCompile(`(?m)^WARN  port .*\n +fix: .*\nok    daemon `).MatchString(text) {
		t.Error(text)
	}
}

func TestDoctorOnPcscd(t *testing.T) {
	t.Parallel()
	hangUp := func(conn net.Conn) { conn.Close() }
	t.Run("wrong variable", func(t *testing.T) {
		t.Parallel()
		diagnose(t, withoutDaemon(t, "/nonexistent", "VSIM_PCSCD=/nonexistent"), readerConfig(t)).
			finds(`fail pcscd: VSIM_PCSCD is "/nonexistent": no such file.* => unset VSIM_PCSCD`)
	})
	t.Run("stopped", func(t *testing.T) {
		t.Parallel()
		p := harness.StartPcscd(t, 2)
		p.Stop()
		report := diagnose(t, withoutDaemon(t, p.Socket()), readerConfig(t, pcscd.NumberedEntry(0, p.Port(0), "")))
		report.finds(`fail pcscd: .* nothing listens => unset PCSCLITE_CSOCK_NAME`)
		report.finds(`ok port: %d-%d: free`, p.Port(0), p.Port(1))
	})
	t.Run("stuck", func(t *testing.T) {
		t.Parallel()
		diagnose(t, withoutDaemon(t, silentPcscd(t)), readerConfig(t), "--timeout=50ms").finds(`fail pcscd: gave no answer in 50ms.* => sudo .*pcscd`)
	})
	t.Run("hangs up without polkit", func(t *testing.T) {
		t.Parallel()
		diagnose(t, withoutDaemon(t, fakePcscd(t, hangUp), "VSIM_PCSCD=/bin/true"), readerConfig(t)).finds(`fail pcscd: hangs up`)
	})
	// Debian 12's pcscd has no polkit. `make test-boot SUITE=trixie` meets the real refusal.
	t.Run("polkit refuses", func(t *testing.T) {
		t.Parallel()
		program := harness.WriteFile(t, t.TempDir(), "pcscd", "libpolkit-gobject-1.so.0")
		harness.Check(t, os.Chmod(program, 0o700))
		diagnose(t, withoutDaemon(t, fakePcscd(t, hangUp), "VSIM_PCSCD="+program), readerConfig(t)).
			finds(`fail polkit: .*refusal => .*sudo usermod -aG vsim`)
	})
	t.Run("socket closed to the user", func(t *testing.T) {
		t.Parallel()
		socket := fakePcscd(t, hangUp)
		harness.Check(t, os.Chmod(socket, 0))
		diagnose(t, unprivileged(t, withoutDaemon(t, socket)), "--reader-config", openDir(t)).finds(`fail pcscd: .* may not open .* => sudo chmod`)
	})
}

func TestDoctorOnDriverAndEntries(t *testing.T) {
	t.Parallel()
	p, spare := harness.StartPcscd(t, 2), harness.ReservePcscd(t, 2).Port(0)
	driver, err := pcscd.FindDriver()
	harness.Check(t, err)
	running := pcscd.NumberedEntry(0, p.Port(0), driver)
	for pattern, entries := range map[string][]pcscd.Entry{
		`fail reader entry: .* has none .* => sudo vsim readers --slots 2 --reader-config`: nil,
		`fail reader entry: .* /gone/libifdvpcd.so, which is missing => sudo install .* /gone/libifdvpcd.so &&`: {
			{Name: "Gone", Library: "/gone/libifdvpcd.so", Port: spare},
		},
		`fail reader entry: "Twin" .* shares its library file with "Virtual PCD".* => .*entry1`: {running, {Name: "Twin", Library: driver, Port: spare}},
		`fail reader entry: "Overlap" .* a port of "Virtual PCD"`:                               {running, {Name: "Overlap", Port: p.Port(1)}},
		`warn reader entry: "Reversed" dials 127.0.0.1, and the driver aborts`:                  {{Name: "Reversed", Host: "127.0.0.1", Port: spare}},
		`fail port: \d+ is free: pcscd has not loaded "Late".* => sudo .*pcscd`:                 {running, {Name: "Late", Port: spare}},
	} {
		diagnose(t, withoutDaemon(t, p.Socket()), readerConfig(t, entries...)).finds("%s", pattern)
	}
	diagnose(t, withoutDaemon(t, p.Socket(), "VSIM_VPCD_DRIVER=/nonexistent"), readerConfig(t)).
		finds(`fail driver: VSIM_VPCD_DRIVER is "/nonexistent": no such file.* => unset VSIM_VPCD_DRIVER`)

	full := harness.StartPcscd(t, int(pcscd.ClassicLimit))
	report := diagnose(t, withoutDaemon(t, full.Socket()), readerConfig(t, pcscd.Entry{Name: "Seventeenth", Port: spare}))
	if installedPcscd(t).Limit == pcscd.ClassicLimit {
		report.finds(`fail port: .* no room for "Seventeenth"`)
	} else {
		report.finds(`fail port: .* has not loaded "Seventeenth"`)
	}
}

func TestDoctorNamesWhoHasThePort(t *testing.T) {
	t.Parallel()
	p, spare := harness.StartPcscd(t, 2), harness.ReservePcscd(t, 4)
	listener, err := net.Listen("tcp", spare.Address(1))
	harness.Check(t, err)
	defer listener.Close()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: spare.Port(2)}}
	conn, err := dialer.Dial("tcp", spare.Address(1))
	harness.Check(t, err)
	defer conn.Close()

	config := readerConfig(t, pcscd.Entry{Name: "A", Port: spare.Port(0)}, pcscd.Entry{Name: "B", Port: spare.Port(2)})
	report := diagnose(t, withoutDaemon(t, p.Socket()), config)
	report.finds(`fail port: %d is taken by e2e.test \(pid %d\).* => kill %[2]d &&`, spare.Port(1), os.Getpid())
	report.finds(`fail port: %d was given to an outgoing connection of e2e.test .* => .*ip_local_reserved_ports=%[1]d-`, spare.Port(2))
}

func TestDoctorOnTheDaemon(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 2)
	diagnose(t, withoutDaemon(t, p.Socket())).finds(`fail daemon: is not running => vsim run`)

	d := p.Run("--ephemeral", t.TempDir())
	diagnose(t, d.Vsim()).finds(`fail card files: the daemon has none.* => vsim init`)

	d.Signal(syscall.SIGSTOP)
	diagnose(t, d.Vsim(), "--timeout=1s", readerConfig(t)).finds(`fail daemon: gave no answer`)
	d.Signal(syscall.SIGCONT)

	harness.Check(t, os.Chmod(d.Control, 0))
	diagnose(t, unprivileged(t, d.Vsim()), "--reader-config", openDir(t)).finds(`fail daemon: .* closed to .* => sudo usermod -aG vsim`)
}

func TestDoctorOnCardFiles(t *testing.T) {
	t.Parallel()
	p, dir := harness.StartPcscd(t, 2), t.TempDir()
	harness.WriteFile(t, dir, "alice.yaml", newSubscriber(1).String())
	d := p.Run("--ephemeral", dir)
	p.WaitCard(0)
	harness.WriteFile(t, dir, "alice.yaml", newSubscriber(1).with("colour: red").String())
	harness.WriteFile(t, dir, "it's \x1b[31m.yaml", "imsi: 1\n")
	harness.Try(t, d.Vsim("reload"))

	report := diagnose(t, d.Vsim(), harness.WriteFile(t, t.TempDir(), "bob.yaml", newSubscriber(2).String()))
	report.finds(`fail card files: .*alice.yaml:4: .*colour.*stays as it was.* => .*alice.yaml`)
	report.finds(`fail card files: .*31m.yaml:1: `)
	report.finds(`fail card files: the daemon does not serve .*bob.yaml`)
	report.finds(`ok round trip`)
	if text := harness.Try(t, d.Vsim("doctor")).Stdout; strings.Contains(text, "\x1b") || !strings.Contains(text, "31m.yaml") {
		t.Errorf("%q", text)
	}

	diagnose(t, withoutDaemon(t, p.Socket()), dir).finds(`fail card files: .*alice.yaml:4: `)
	diagnose(t, withoutDaemon(t, p.Socket()), dir+"/gone").finds(`fail card files: .*gone: no such file`)
}
