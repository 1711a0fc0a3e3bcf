package vpcd

import (
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// While commands follow each other closely, a socket is held: it leaves Go's
// poller, and its goroutine sleeps in the kernel's recv as a C program would.
// That spares each command a pass through epoll and the scheduler, and burns
// no processor time.
//
// The scheduler takes such a goroutine for a running one, so it keeps one of
// the GOMAXPROCS processors. Three things keep the rest of the program going:
// at most half of the processors are kept, and so none of one; the signal that
// preempts a goroutine or starts a garbage collection ends the wait; and
// holdTime ends it in any case.

// holdTime is the longest pause between the commands of a held socket.
const holdTime = 10 * time.Millisecond

// holders counts the held sockets of this process.
var holders atomic.Int32

func (s *socket) held() bool { return s.raw == nil }

// noteCommand holds the socket if this command came soon after the last one.
func (s *socket) noteCommand() {
	if s.held() {
		return
	}
	previous := s.lastCommand
	if s.lastCommand = time.Now(); s.lastCommand.Sub(previous) > holdTime {
		return
	}
	if n := holders.Load(); int(n) >= runtime.GOMAXPROCS(0)/2 || !holders.CompareAndSwap(n, n+1) {
		return
	}
	if !s.leavePoller() {
		holders.Add(-1)
		return
	}
	// This thread may be the one that watched the network. Yielding starts another.
	runtime.Gosched()
}

// leavePoller swaps the file for a plain descriptor. As long as the poller knew
// the socket, each frame would wake a second thread for nothing.
func (s *socket) leavePoller() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.deadline.IsZero() {
		return false
	}
	var fd int
	var err error
	if s.raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }) != nil || err != nil {
		return false
	}
	limit := unix.NsecToTimeval(holdTime.Nanoseconds())
	if unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &limit) != nil || unix.SetNonblock(fd, false) != nil {
		unix.Close(fd)
		return false
	}
	s.file.Close()
	s.file, s.raw, s.heldFD = nil, nil, fd
	return true
}

// receiveHeld waits for input, and reports false if the hold should end instead.
func (s *socket) receiveHeld() bool {
	// A signal starts the timeout anew, so a second one counts as the timeout.
	for range 2 {
		if s.recalled.Load() {
			break
		}
		quickAck(uintptr(s.heldFD))
		if s.transfer(unix.SYS_RECVFROM, uintptr(s.heldFD), 0); s.errno != unix.EINTR {
			return s.errno != unix.EAGAIN
		}
	}
	return false
}

// release gives a held socket back to the poller, with what happened meanwhile.
func (s *socket) release() {
	if !s.held() {
		return
	}
	defer holders.Add(-1)
	s.mu.Lock()
	defer s.mu.Unlock()
	// If any of this fails, so does the next read.
	_ = unix.SetNonblock(s.heldFD, true)
	s.file = os.NewFile(uintptr(s.heldFD), "vpcd")
	s.raw, _ = s.file.SyscallConn()
	_ = s.file.SetDeadline(s.deadline)
	if s.recalled.Store(false); s.closed {
		s.file.Close()
	}
}
