package pcscd

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/internal/host/pcsc"
)

// The descriptors that pcscd inherits. systemd's convention puts its socket at 3.
const (
	socketDescriptor      = 3
	configDescriptor      = 4
	firstDriverDescriptor = 5
)

// noUSBDrivers is where pcscd is told to look for them.
const noUSBDrivers = "/nonexistent/vsim"

// process is one run of pcscd.
type process struct {
	cmd    *exec.Cmd
	pid    int     // pcscd's, which is not cmd's under a keeper
	keeper *keeper // nil unless pcscd is isolated
	cover  string  // as in its confinement
	log    *tail
	done   chan struct{}
}

// startProcess tries each confinement in turn.
func startProcess(program Program, entries []Entry, listener *net.UnixListener, isolated bool) (*process, error) {
	socket, err := listener.File()
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	files, err := memoryFiles(entries)
	defer closeAll(files)
	if err != nil {
		return nil, err
	}
	args := []string{program.Path, "--foreground", "--config", ownDescriptor(configDescriptor)}
	if program.polkitFlag {
		args = append(args, "--disable-polkit")
	}

	err = errForbidden
	for _, c := range program.confinements(isolated) {
		cmd := exec.Command("/bin/sh", append([]string{"-c", c.script(program)}, args...)...)
		cmd.Env = append(os.Environ(), "PCSCLITE_HP_DROPDIR="+noUSBDrivers, "PCSCLITE_FILTER_EXTEND_READER_NAMES=",
			"PCSCLITE_FILTER_IGNORE_READER_NAMES="+foreignCharacters())
		cmd.ExtraFiles = append([]*os.File{socket}, files...)
		cmd.SysProcAttr = &c.attributes
		p := &process{cmd: cmd, cover: c.cover, log: &tail{}, done: make(chan struct{})}
		if c.isolated() {
			err = p.launchUnderKeeper()
		} else {
			err = p.launch()
		}
		if err == nil {
			return p, nil
		}
		if c.attributes.Unshareflags != 0 {
			err = fmt.Errorf("%w: %w", errForbidden, err)
		}
	}
	return nil, err
}

func closeAll(files []*os.File) {
	for _, file := range files {
		file.Close()
	}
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

func (p *process) launch() error {
	p.cmd.Stdout, p.cmd.Stderr = p.log, p.log
	p.cmd.WaitDelay = time.Second // a wrapper's child may keep the log open
	started := make(chan error)
	go func() {
		defer close(p.done)
		// Pdeathsig fires when the starting thread ends, so keep that thread for as long as pcscd runs.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := p.cmd.Start()
		started <- err
		if err == nil {
			_ = p.cmd.Wait() // clients notice that pcscd is gone, and the log says why
		}
	}()
	if err := <-started; err != nil {
		return err
	}
	p.pid = p.cmd.Process.Pid
	return nil
}

func (p *process) launchUnderKeeper() error {
	k, theirs, err := underKeeper(p.cmd)
	if err != nil {
		return err
	}
	p.keeper = k
	err = p.launch()
	theirs.Close()
	if err == nil {
		p.pid, err = k.pid()
	}
	if err != nil {
		p.kill()
	}
	return err
}

// kill gives pcscd no chance to clean up: it would remove the system's pid file.
func (p *process) kill() {
	if p.keeper != nil {
		p.keeper.channel.Close()
	} else {
		_ = p.cmd.Process.Kill()
	}
	<-p.done
}

// awaitSocket waits for a pcscd that makes its own socket, and returns the path that leads there from here.
func (p *process) awaitSocket(program Program) (string, error) {
	systems := program.socketIn(p.cover)
	ours := fmt.Sprintf("/proc/%d/root%s", p.pid, systems)
	for limit := time.After(pcsc.DefaultTimeout); ; {
		// Until the shell has mounted the cover, that path leads to the system's pcscd.
		if distinct(fmt.Sprintf("/proc/%d/root%s", p.pid, p.cover), p.cover) {
			if conn, err := net.Dial("unix", ours); err == nil {
				return ours, conn.Close()
			}
		}
		select {
		case <-p.done:
			return "", errors.New("it ended at once")
		case <-limit:
			return "", fmt.Errorf("it does not listen at %s: %w", systems, os.ErrDeadlineExceeded)
		case <-time.After(2 * time.Millisecond):
		}
	}
}

func distinct(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && !os.SameFile(infoA, infoB)
}

// pollNow cuts short the 400 ms that each slot's thread sleeps between polls. SIGUSR1 asks pcscd to look for
// new readers, and ends the sleep of the thread that receives it. If this fails, the poll comes in its own time.
func (p *process) pollNow() {
	pid := p.pid
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		waitingIn, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/wchan", pid, thread.Name()))
		if tid, err := strconv.Atoi(thread.Name()); err == nil && bytes.Contains(waitingIn, []byte("nanosleep")) {
			_ = unix.Tgkill(pid, tid, unix.SIGUSR1)
		}
	}
}
