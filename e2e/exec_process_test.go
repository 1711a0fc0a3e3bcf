package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestExecPassesSignalsOn(t *testing.T) {
	t.Parallel()
	p := harness.Start(t, execShell(t, `
		for name in HUP INT QUIT ALRM USR1 USR2; do trap "echo got SIG$name" $name; done
		trap 'impi "Virtual PCD 00 00"; exit 7' TERM
		echo ready; while :; do sleep 0.05; done`))
	p.WaitLog("ready")
	for _, signal := range []syscall.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGALRM, unix.SIGUSR1, unix.SIGUSR2} {
		p.Signal(signal)
		p.WaitLog("got " + unix.SignalName(signal))
	}
	p.Signal(unix.SIGTERM)
	if status := p.Wait(); status != 7 {
		t.Errorf("exit status %d, want 7", status)
	}
	wantIMPIs(t, p.Log()[strings.LastIndex(p.Log(), "USR2")+4:], "001010000000001")
}

// openTerminal returns both ends of a pseudo-terminal.
func openTerminal(t *testing.T) (keyboard, terminal *os.File) {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	harness.Check(t, err)
	t.Cleanup(func() { keyboard.Close() })
	harness.Check(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	harness.Check(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	harness.Check(t, err)
	t.Cleanup(func() { terminal.Close() })
	return keyboard, terminal
}

func TestExecLeavesTheTerminalToTheCommand(t *testing.T) {
	t.Parallel()
	keyboard, terminal := openTerminal(t)
	// The pause is for a second SIGINT, which must not come.
	cmd := execShell(t, `test -t 0; read -r name </dev/tty
		trap 'echo interrupted' INT; echo "hello $name"; read -r _ || true
		sleep 1; echo end; impi "Virtual PCD 00 00"`)
	cmd.Stdin = terminal
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty = true, true
	p := harness.Start(t, cmd)
	press := func(keys string) {
		_, err := io.WriteString(keyboard, keys)
		harness.Check(t, err)
	}
	press("alice\n")
	p.WaitLog("hello alice")
	press("\x03\n")
	status := p.Wait()
	before, after, _ := strings.Cut(p.Log(), "end\n")
	if status != 0 || before != "hello alice\ninterrupted\n" {
		t.Fatalf("exit status %d after %q", status, before)
	}
	wantIMPIs(t, after, "001010000000001")
}

// processesWith lists the commands of the processes that have a variable in their environment.
func processesWith(variable string) (commands []string) {
	paths, _ := filepath.Glob("/proc/[0-9]*/environ")
	for _, path := range paths {
		if environment, _ := os.ReadFile(path); bytes.Contains(environment, []byte(variable+"\x00")) {
			command, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "comm"))
			commands = append(commands, strings.TrimSpace(string(command)))
		}
	}
	return commands
}

func TestExecLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]syscall.Signal{"the command ends": unix.SIGTERM, "vsim is killed": unix.SIGKILL} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			// One child leaves the session and its parent, and another is deaf to SIGTERM.
			cmd := execShell(t, `(setsid sleep 600 &); (trap '' TERM; echo ready; exec sleep 600) & wait`)
			cmd.Dir = dir
			cmd.Env = append(cmd.Env, "TMPDIR="+dir, "HOME="+dir, "XDG_RUNTIME_DIR="+dir, "XDG_STATE_HOME="+dir)
			p := harness.Start(t, cmd)
			p.WaitLog("ready")
			harness.Eventually(t, "pcscd and both children", func() bool {
				running := strings.Join(processesWith("TMPDIR="+dir), " ")
				return strings.Contains(running, "pcscd") && strings.Count(running, "sleep") == 2
			})

			p.Signal(signal)
			p.Wait()
			if signal == unix.SIGKILL {
				harness.Eventually(t, "all processes to end", func() bool { return processesWith("TMPDIR="+dir) == nil })
			}
			files, err := os.ReadDir(dir)
			harness.Check(t, err)
			if left := processesWith("TMPDIR=" + dir); len(left) > 0 || len(files) > 0 {
				t.Errorf("left behind: processes %q, files %v", left, files)
			}
		})
	}
}
