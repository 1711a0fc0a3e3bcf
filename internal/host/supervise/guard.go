package supervise

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// echoWindow is how far apart the guard may hear of one key press, directly and from the caller.
	echoWindow = 250 * time.Millisecond
	// grace is the time between SIGTERM and SIGKILL for the processes that are left.
	grace = time.Second
)

// GuardIfAsked does not return if this process was started by Run.
func GuardIfAsked() {
	if len(os.Args) < 5 || os.Args[1] != guardArgument {
		return
	}
	status, err := guard(os.Args[2], os.Args[3], os.Args[4:])
	if err != nil {
		fmt.Fprintf(os.Stderr, "vsim: %s: %v\n", os.Args[3], err)
		status = StatusCannotRun
	}
	os.Exit(status)
}

func guard(pipe, path string, args []string) (int, error) {
	fd, err := strconv.Atoi(pipe)
	if err != nil {
		return 0, err
	}
	unix.CloseOnExec(fd)
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	direct := notify()
	exits := make(chan os.Signal, 1)
	signal.Notify(exits, unix.SIGCHLD)

	runtime.LockOSThread() // Pdeathsig fires when the starting thread ends
	command, err := start(path, args)
	if err != nil {
		return 0, err
	}
	defer endDescendants()

	relayed := readSignals(os.NewFile(uintptr(fd), "pipe"))
	heard := map[os.Signal]time.Time{}
	undecided := make(chan relay)
	for {
		select {
		case <-exits:
			if status, ended := reap(command); ended {
				return exitStatus(status), nil
			}
		case s := <-direct:
			heard[s] = time.Now()
		case s, open := <-relayed:
			switch {
			case !open:
				return statusSignalled + int(unix.SIGKILL), nil
			case s == unix.SIGINT || s == unix.SIGQUIT:
				r := relay{signal: s, at: time.Now()}
				time.AfterFunc(echoWindow, func() { undecided <- r })
			default:
				_ = unix.Kill(command, s)
			}
		case r := <-undecided:
			// The terminal signals the whole group. If the guard heard it too, so did the command,
			// and a second Ctrl-C means something else to many programs.
			if heard[r.signal].Before(r.at.Add(-echoWindow)) {
				_ = unix.Kill(command, r.signal)
			}
		}
	}
}

// A relay is a signal that the caller received.
type relay struct {
	signal syscall.Signal
	at     time.Time
}

func start(path string, args []string) (pid int, err error) {
	attributes := &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL}}
	pid, err = syscall.ForkExec(path, args, attributes)
	if errors.Is(err, unix.ENOEXEC) { // a script without "#!"
		return syscall.ForkExec("/bin/sh", append([]string{"sh", path}, args[1:]...), attributes)
	}
	return pid, err
}

// readSignals closes its channel when the caller has gone.
func readSignals(pipe *os.File) <-chan syscall.Signal {
	signals := make(chan syscall.Signal)
	go func() {
		defer close(signals)
		var number [1]byte
		for {
			if _, err := pipe.Read(number[:]); err != nil {
				return
			}
			signals <- syscall.Signal(number[0])
		}
	}()
	return signals
}

// reap collects the children that have exited, up to the command if it is one of them.
func reap(command int) (status syscall.WaitStatus, ended bool) {
	for {
		pid, _ := syscall.Wait4(-1, &status, unix.WNOHANG, nil)
		if pid == command || pid <= 0 {
			return status, pid == command
		}
	}
}

// endDescendants signals children only, whose ids cannot be reused before they are reaped here.
// Their own children become the guard's as they die. It gives up on one that belongs to another user, as after sudo.
func endDescendants() {
	warned := map[int]bool{}
	for begin := time.Now(); time.Since(begin) < 10*grace; {
		pid, err := syscall.Wait4(-1, nil, unix.WNOHANG, nil)
		if errors.Is(err, unix.ECHILD) {
			return
		}
		if pid > 0 {
			continue
		}
		for _, child := range children() {
			if time.Since(begin) > grace {
				_ = unix.Kill(child, unix.SIGKILL)
			} else if !warned[child] {
				warned[child] = true
				_ = unix.Kill(child, unix.SIGTERM)
			}
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func children() []int {
	var pids []int
	parentLine := fmt.Appendf(nil, "\nPPid:\t%d\n", os.Getpid())
	processes, _ := os.ReadDir("/proc")
	for _, process := range processes {
		pid, err := strconv.Atoi(process.Name())
		if err != nil {
			continue
		}
		if status, _ := os.ReadFile("/proc/" + process.Name() + "/status"); bytes.Contains(status, parentLine) {
			pids = append(pids, pid)
		}
	}
	return pids
}
