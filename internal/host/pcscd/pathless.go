package pcscd

import (
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// A PathlessSocket is the address of a Unix socket that has no name in any directory, and so cannot be left behind.
// It lasts until Close, or until this process ends.
//
// The socket file is unlinked at once. A descriptor keeps it alive, and other processes of the same user reach it
// through that descriptor's entry in /proc.
type PathlessSocket struct{ handle *os.File }

// NewPathlessSocket returns an address at which nothing listens yet.
func NewPathlessSocket() (*PathlessSocket, error) {
	handle, err := os.Open(os.DevNull)
	if err != nil {
		return nil, err
	}
	return &PathlessSocket{handle}, nil
}

// Path is what clients connect to.
func (s *PathlessSocket) Path() string { return procPath(s.handle) }

func procPath(file *os.File) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), file.Fd()) }

// Listen puts a new listener behind the address, in place of any earlier one.
func (s *PathlessSocket) Listen() (*net.UnixListener, error) {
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
	name := procPath(opened) + "/socket"

	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: name})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false) // by then the name means something else
	if err := s.pointAt(name); err != nil {
		listener.Close()
		return nil, err
	}
	return listener, nil
}

func (s *PathlessSocket) pointAt(name string) error {
	file, err := os.OpenFile(name, unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	return unix.Dup3(int(file.Fd()), int(s.handle.Fd()), unix.O_CLOEXEC)
}

// Close gives up the address. It does not close the listener.
func (s *PathlessSocket) Close() error { return s.handle.Close() }
