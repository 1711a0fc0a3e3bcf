package vpcd

import (
	"errors"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A gate is an epoll instance that stands between a socket and Go's poller, and
// is readable when the socket is ready. Shutting it hides the socket from the
// poller. Closing the socket's file would too, but that takes an ordinary
// system call, and so wakes the runtime's monitor.
type gate struct {
	*os.File
	raw           syscall.RawConn // of File
	epoll, socket uintptr
	closeSocket   func() error
}

// newGate returns an open gate with its own descriptor of conn's socket. A
// receive on that waits up to patience, unless it has MSG_DONTWAIT.
func newGate(conn syscall.RawConn, patience time.Duration) (*gate, error) {
	var socket int
	var err error
	if failed := conn.Control(func(fd uintptr) { socket, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil || err != nil {
		return nil, errors.Join(failed, err)
	}
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, errors.Join(err, unix.Close(socket))
	}
	err = unix.SetNonblock(epoll, true) // which makes the poller take it
	g := &gate{
		File: os.NewFile(uintptr(epoll), "vpcd"), epoll: uintptr(epoll), socket: uintptr(socket),
		closeSocket: sync.OnceValue(func() error { return unix.Close(socket) }),
	}
	g.raw, _ = g.SyscallConn() // fails only for no file
	limit := unix.NsecToTimeval(patience.Nanoseconds())
	// SetDeadline fails if the poller has refused the gate. A connection that stays works in either mode.
	if err = errors.Join(err, g.SetDeadline(time.Time{}), g.open(),
		unix.SetsockoptTimeval(socket, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &limit), unix.SetNonblock(socket, false)); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

func (g *gate) open() error { return g.control(unix.EPOLL_CTL_ADD) }
func (g *gate) shut() error { return g.control(unix.EPOLL_CTL_DEL) }

func (g *gate) control(operation uintptr) error {
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLOUT}
	if _, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_CTL, g.epoll, operation, g.socket, uintptr(unsafe.Pointer(&event)), 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// Close waits for a call through the gate to end, and closes the socket too.
func (g *gate) Close() error { return errors.Join(g.File.Close(), g.closeSocket()) }

// rawGate runs functions on the socket, and waits at the gate.
type rawGate struct{ *gate }

func (g rawGate) Control(f func(fd uintptr)) error {
	return g.raw.Control(func(uintptr) { f(g.socket) })
}

func (g rawGate) Read(try func(fd uintptr) bool) error {
	return g.raw.Read(func(uintptr) bool { return try(g.socket) })
}

func (g rawGate) Write(try func(fd uintptr) bool) error { return g.Read(try) }
