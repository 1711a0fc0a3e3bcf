package pcscd

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// runDir is compiled into pcscd, which writes its pid file there and does not start if it cannot create it.
const runDir = "/run/pcscd"

// The descriptors that pcscd inherits after its socket, which systemd's convention puts at 3.
const (
	configDescriptor      = 4
	firstDriverDescriptor = 5
)

// process is one run of pcscd.
type process struct {
	cmd  *exec.Cmd
	log  *tail
	done chan struct{}
}

func startProcess(program string, entries []Entry, listener *net.UnixListener) (*process, error) {
	socket, err := listener.File()
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	files, err := memoryFiles(entries)
	defer func() {
		for _, file := range files {
			file.Close()
		}
	}()
	if err != nil {
		return nil, err
	}
	args := []string{program, "--foreground", "--config", ownDescriptor(configDescriptor)}
	if hasPolkitFlag(program) {
		args = append(args, "--disable-polkit")
	}

	var p *process
	for _, c := range confinements() {
		// Socket activation wants pcscd's own pid in its environment, which only the child knows.
		cmd := exec.Command("/bin/sh", append([]string{"-c", c.prelude + `LISTEN_PID=$$ exec "$0" "$@"`}, args...)...)
		cmd.Env = append(os.Environ(), "LISTEN_FDS=1", "PCSCLITE_HP_DROPDIR=/nonexistent", "PCSCLITE_FILTER_EXTEND_READER_NAMES=",
			"PCSCLITE_FILTER_IGNORE_READER_NAMES="+foreignCharacters())
		cmd.ExtraFiles = append([]*os.File{socket}, files...)
		cmd.SysProcAttr = &c.attributes
		if p, err = launch(cmd); err == nil {
			break
		}
	}
	return p, err
}

// memoryFiles returns the configuration, then a copy of the driver for each entry.
func memoryFiles(entries []Entry) ([]*os.File, error) {
	var config bytes.Buffer
	contents := [][]byte{nil}
	for n, entry := range entries {
		driver, err := os.ReadFile(entry.Library)
		if err != nil {
			return nil, err
		}
		contents = append(contents, driver)
		entry.Library = ownDescriptor(firstDriverDescriptor + n)
		fmt.Fprintln(&config, entry)
	}
	contents[0] = config.Bytes()

	var files []*os.File
	for _, content := range contents {
		fd, err := unix.MemfdCreate("vsim", unix.MFD_CLOEXEC)
		if err != nil {
			return files, fmt.Errorf("make a memory file: %w", err)
		}
		file := os.NewFile(uintptr(fd), "memory file")
		files = append(files, file)
		if _, err := file.Write(content); err != nil {
			return files, err
		}
	}
	return files, nil
}

// ownDescriptor is the path under which a process finds one of its own descriptors.
func ownDescriptor(fd int) string { return fmt.Sprintf("/proc/self/fd/%d", fd) }

// foreignCharacters lists, for pcscd's filter, the characters that the names of our readers do not have.
// That keeps pcscd 1.x from opening USB readers; 2.x is also told to look for their drivers where there are none.
func foreignCharacters() string {
	var patterns []string
	for c := '!'; c <= '~'; c++ {
		if !strings.ContainsRune(stockName+"0123456789:", c) {
			patterns = append(patterns, string(c))
		}
	}
	return strings.Join(patterns, ":")
}

// A confinement is one way to start pcscd.
type confinement struct {
	attributes syscall.SysProcAttr
	prelude    string // shell commands
}

// confinements lists the ways to try. A runDir of its own keeps root's pcscd from overwriting the system's pid file,
// and lets a user's start where the directory is missing. Containers may forbid the namespaces that this takes.
func confinements() []confinement {
	// In a session of its own, pcscd does not get the terminal's signals.
	plain := confinement{attributes: syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGKILL}}
	mountPoint := runDir
	if _, err := os.Stat(runDir); err != nil {
		mountPoint = "/run"
	}
	private := plain
	private.prelude = "/bin/mount -n -t tmpfs vsim " + mountPoint + "; "
	private.attributes.Unshareflags = syscall.CLONE_NEWNS
	if os.Geteuid() != 0 {
		if mountPoint == runDir {
			return []confinement{plain}
		}
		private.attributes.Cloneflags = syscall.CLONE_NEWUSER
		private.attributes.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		private.attributes.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return []confinement{private, plain}
}

func launch(cmd *exec.Cmd) (*process, error) {
	p := &process{cmd: cmd, log: &tail{}, done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p.log, p.log
	started := make(chan error)
	go func() {
		defer close(p.done)
		// Pdeathsig fires when the starting thread ends, so keep that thread for as long as pcscd runs.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // clients notice that pcscd is gone, and the log says why
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// kill gives pcscd no chance to clean up: it would remove the system's pid file.
func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.done
}

// pollNow cuts short the 400 ms that each slot's thread sleeps between polls. SIGUSR1 asks pcscd to look for
// new readers, and ends the sleep of the thread that receives it. If this fails, the poll comes in its own time.
func (p *process) pollNow() {
	pid := p.cmd.Process.Pid
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		waitingIn, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/wchan", pid, thread.Name()))
		if tid, err := strconv.Atoi(thread.Name()); err == nil && bytes.Contains(waitingIn, []byte("nanosleep")) {
			_ = unix.Tgkill(pid, tid, unix.SIGUSR1)
		}
	}
}

// tail keeps the end of what is written to it. It is safe for concurrent use.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	const keep = 4096
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p...)
	t.text = t.text[max(0, len(t.text)-keep):]
	return len(p), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(string(t.text))
}
