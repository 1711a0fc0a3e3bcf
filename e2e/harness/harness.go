// Package harness runs vsim, pcscd and other people's programs for end-to-end tests and benchmarks.
//
// It is a test rig and no part of vsim's Go API, so it may change with any release.
// Everything that it starts is private to one test and ends with it, so tests may run in parallel.
// A package that uses Binary, directly or not, calls Main from its TestMain.
package harness

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because test machines are busy; a passing test never uses it up.
const Patience = 2 * time.Minute

var buildDir string

// Main runs the tests, and then removes the vsim that was built for them.
func Main(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "vsim-test-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

var checkout = sync.OnceValue(func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	panic("the tests run outside the checkout")
})

// Repo is the path of a file in the checkout.
func Repo(path string) string { return filepath.Join(checkout(), path) }

var build = sync.OnceValues(func() (string, error) {
	if InGuest() {
		return filepath.Join(os.Getenv(guestVariable), "vsim"), nil
	}
	if buildDir == "" {
		return "", errors.New("TestMain must call harness.Main")
	}
	binary := filepath.Join(buildDir, "vsim")
	cmd := exec.Command("go", "build", fmt.Sprintf("-race=%t", raceDetector()), "-o", binary, "./cmd/vsim")
	cmd.Dir = checkout()
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build vsim: %w\n%s", err, output)
	}
	return binary, os.Chmod(buildDir, 0o755) // some tests run it as another user
})

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Binary is the path of vsim, built once, with the race detector if the tests have it.
func Binary(tb testing.TB) string {
	tb.Helper()
	binary, err := build()
	Check(tb, err)
	return binary
}

// Check ends the test if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Tool is the path of a program from the distribution. Without it the test fails in CI, and is skipped elsewhere.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		path, err = exec.LookPath("/usr/sbin/" + name)
	}
	if err != nil {
		Lacking(tb, name+" is not installed")
	}
	return path
}

// Lacking reports that the machine lacks something that `make test` installs.
func Lacking(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") != "" {
		tb.Fatal(what)
	}
	tb.Skip(what + "; `make test` installs it")
}

// Shared is the path of a file in the folder "shared" beside the checkout, which holds test data that cannot be
// distributed with vsim. Without the file the test is skipped.
func Shared(tb testing.TB, name string) string {
	tb.Helper()
	path := Repo(filepath.Join("..", "shared", name))
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("needs ../shared/%s beside the checkout", name)
	}
	return path
}

// WriteFile writes a file, such as a card file, into dir and returns its path.
func WriteFile(tb testing.TB, dir, name, text string) string {
	tb.Helper()
	path := filepath.Join(dir, name)
	Check(tb, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Eventually waits until done is true. what completes "waiting for".
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Command prepares a program that is killed when the test ends. Its environment has none of the user's settings for
// vsim, and leads neither to the system's pcscd nor to the user's daemon.
func Command(tb testing.TB, program string, args ...string) *exec.Cmd {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), program, args...)
	private := tb.TempDir()
	cmd.Env = append(slices.DeleteFunc(os.Environ(), isSetting),
		"XDG_RUNTIME_DIR="+private, "XDG_STATE_HOME="+private, "PCSCLITE_CSOCK_NAME="+filepath.Join(private, "no-pcscd"),
		"GORACE=atexit_sleep_ms=0 halt_on_error=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.WaitDelay = Patience
	return cmd
}

func isSetting(variable string) bool {
	name, _, _ := strings.Cut(variable, "=")
	return strings.HasPrefix(name, "VSIM_") && name != "VSIM_PCSCD" && name != "VSIM_VPCD_DRIVER" ||
		slices.Contains([]string{"NOTIFY_SOCKET", "JOURNAL_STREAM", "STATE_DIRECTORY", "RUNTIME_DIRECTORY"}, name)
}

// Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	Status         int // -1 after a signal
}

func (r Result) String() string {
	return fmt.Sprintf("exit status %d\nstdout:\n%s\nstderr:\n%s", r.Status, r.Stdout, r.Stderr)
}

// Try runs cmd to its end, whatever its exit status.
func Try(tb testing.TB, cmd *exec.Cmd) Result {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	Check(tb, cmd.Start())
	// Slow clients, such as pySim walking a whole card, need more than one wait's worth.
	ctx, cancel := context.WithTimeout(tb.Context(), 3*Patience)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })()
	err := cmd.Wait()
	result := Result{Stdout: stdout.String(), Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode()}
	if _, exited := errors.AsType[*exec.ExitError](err); ctx.Err() != nil || err != nil && !exited {
		tb.Fatalf("%s: %v\n%s", cmd, cmp.Or(ctx.Err(), err), result)
	}
	return result
}

// Output runs cmd, which must succeed, and returns its standard output.
func Output(tb testing.TB, cmd *exec.Cmd) string {
	tb.Helper()
	result := Try(tb, cmd)
	if result.Status != 0 {
		tb.Fatalf("%s: %s", cmd, result)
	}
	return result.Stdout
}

// Vsim prepares a call of vsim.
func Vsim(tb testing.TB, args ...string) *exec.Cmd {
	tb.Helper()
	return Command(tb, Binary(tb), args...)
}
