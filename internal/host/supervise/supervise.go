// Package supervise runs a command as a shell would, and makes sure that none of its processes outlives the caller.
//
// A process cannot clean up after its own SIGKILL. So the command runs under a guard, a second copy of this program,
// which adopts the command's orphans and ends them all when the command exits or the pipe from the caller closes.
// Caller, guard and command share one process group, so the terminal and job control treat them as one job.
package supervise

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// guardArgument is the first argument of the guard.
const guardArgument = "__guard"

// Exit statuses, as shells give them.
const (
	StatusCannotRun = 126
	StatusNotFound  = 127
	statusSignalled = 128 // plus the signal's number
)

// Find looks a command up in PATH. If that fails it returns the exit status for it.
func Find(name string) (path string, status int, err error) {
	path, err = exec.LookPath(name)
	switch {
	case err == nil, errors.Is(err, exec.ErrDot):
		return path, 0, nil
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, os.ErrNotExist):
		return "", StatusNotFound, fmt.Errorf("%s: command not found", name)
	}
	return "", StatusCannotRun, fmt.Errorf("%s: not an executable file", name)
}

// Run runs the program at path with this process's terminal and descriptors, passes signals on to it, and returns its
// exit status. The program's main function must call GuardIfAsked first.
func Run(path string, args, env []string) (int, error) {
	fromCaller, toGuard, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer fromCaller.Close()
	defer toGuard.Close()
	// ExtraFiles would overwrite descriptor 3, which the user may be passing to the command.
	if _, err := unix.FcntlInt(fromCaller.Fd(), unix.F_SETFD, 0); err != nil {
		return 0, err
	}

	signals := notify()
	guard := &exec.Cmd{
		Path:   "/proc/self/exe",
		Args:   slices.Concat([]string{os.Args[0], guardArgument, strconv.Itoa(int(fromCaller.Fd())), path}, args),
		Env:    env,
		Stdin:  os.Stdin,
		Stdout: os.Stdout,
		Stderr: os.Stderr,
	}
	if err := guard.Start(); err != nil {
		return 0, err
	}
	ended := make(chan error, 1)
	go func() { ended <- guard.Wait() }()
	for {
		select {
		case s := <-signals:
			_, _ = toGuard.Write([]byte{byte(s.(syscall.Signal))}) // fails only once the guard has gone
		case err := <-ended:
			if guard.ProcessState == nil {
				return 0, err
			}
			return exitStatus(guard.ProcessState.Sys().(syscall.WaitStatus)), nil
		}
	}
}

// notify catches the signals that are passed on. One that is ignored, as under nohup, stays so for the command too.
func notify() <-chan os.Signal {
	signals := make(chan os.Signal, 16)
	for _, s := range []os.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM} {
		if !signal.Ignored(s) {
			signal.Notify(signals, s)
		}
	}
	return signals
}

func exitStatus(status syscall.WaitStatus) int {
	if status.Signaled() {
		return statusSignalled + int(status.Signal())
	}
	return status.ExitStatus()
}
