package pcscd

import (
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// hiddenSocket is a Unix socket that has been unlinked, and that processes of this user still reach through
// a descriptor of ours in /proc.
type hiddenSocket struct {
	path   string
	handle *os.File
}

// reserve fixes the path. Nothing listens there yet.
func (h *hiddenSocket) reserve() (err error) {
	if h.handle, err = os.Open(os.DevNull); err == nil {
		h.path = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.handle.Fd())
	}
	return err
}

// listen puts a new listening socket behind the path.
func (h *hiddenSocket) listen() (*os.File, error) {
	dir, err := os.MkdirTemp("", "vsim-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	// A socket's address holds 108 bytes, which a long TMPDIR would exceed.
	opened, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	name := filepath.Join(ownDescriptor(int(opened.Fd())), "socket")

	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: name})
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	handle, err := os.OpenFile(name, unix.O_PATH, 0)
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	if err := unix.Dup3(int(handle.Fd()), int(h.handle.Fd()), unix.O_CLOEXEC); err != nil {
		return nil, err
	}
	return listener.File()
}

func (h *hiddenSocket) close() { h.handle.Close() }

// ownDescriptor is the path under which a process finds one of its own descriptors.
func ownDescriptor(fd int) string { return fmt.Sprintf("/proc/self/fd/%d", fd) }
