package harness

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is a program that runs beside the test.
type Process struct {
	tb     testing.TB
	cmd    *exec.Cmd
	output transcript
	done   chan struct{}
}

// Start runs cmd, from Command or Vsim, in the background. Its log is whichever of standard output and standard
// error cmd leaves unset, and is shown if the test fails.
func Start(tb testing.TB, cmd *exec.Cmd) *Process {
	tb.Helper()
	p := &Process{tb: tb, cmd: cmd, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	Check(tb, cmd.Start())
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // Process.Wait returns the status
	}()
	tb.Cleanup(func() {
		p.Kill()
		if strings.Contains(p.Log(), "WARNING: DATA RACE") {
			tb.Errorf("%s has a data race", cmd)
		}
		if tb.Failed() {
			tb.Logf("%s printed:\n%s", cmd, p.Log())
		}
	})
	return p
}

// Pid is the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log is all that the process has printed.
func (p *Process) Log() string { return p.output.String() }

// Running reports whether the process has not ended yet.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// WaitLog waits until the process has printed text.
func (p *Process) WaitLog(text string) {
	p.tb.Helper()
	p.await("it printed "+text, func() bool { return strings.Contains(p.Log(), text) })
}

// await is Eventually for something that cannot happen once the process has ended.
func (p *Process) await(what string, done func() bool) {
	p.tb.Helper()
	Eventually(p.tb, what, func() bool { return !p.Running() || done() })
	if !done() {
		p.tb.Fatalf("%s ended before %s", p.cmd, what)
	}
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.tb.Helper()
	Check(p.tb, p.cmd.Process.Signal(signal))
}

// Wait returns the exit status once the process has ended; it is -1 after a signal.
func (p *Process) Wait() int {
	p.tb.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.tb.Fatalf("%s does not end", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and expects exit status 0.
func (p *Process) Stop() {
	p.tb.Helper()
	p.Signal(syscall.SIGTERM)
	if status := p.Wait(); status != 0 {
		p.tb.Fatalf("%s: exit status %d after SIGTERM", p.cmd, status)
	}
}

// Kill ends the process with SIGKILL, if it still runs.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill()
	<-p.done
}

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}
