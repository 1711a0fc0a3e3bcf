package vpcd

import (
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
//
// After a socket's first hold, holding it takes no ordinary system call, so the
// runtime's monitor sleeps until other work makes one, as storing a change does.
// Awake, it preempts the goroutine every 10 ms and moves it to another thread,
// which costs about 40% more processor time.

// holdTime is the longest pause between the commands of a held socket.
const holdTime = 10 * time.Millisecond

// holders counts the held sockets of this process.
var holders atomic.Int32

// noteCommand holds the socket if this command came soon after the last one.
func (s *socket) noteCommand() {
	if s.held {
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

// leavePoller shuts the socket's gate. As long as the poller knew the socket,
// each frame would wake a second thread for nothing.
func (s *socket) leavePoller() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.hasDeadline || s.gate == nil && !s.moveBehindGate() {
		return false
	}
	s.held = s.gate.shut() == nil
	return s.held
}

// moveBehindGate has the poller watch a gate in the socket's place from now on.
func (s *socket) moveBehindGate() bool {
	g, err := newGate(s.raw, holdTime)
	if err != nil {
		return false
	}
	s.file.Close()
	s.gate, s.file, s.raw = g, g, rawGate{g}
	return true
}

// receiveHeld waits for input, and reports false if the hold should end instead.
func (s *socket) receiveHeld() bool {
	// A signal starts the timeout anew, so a second one counts as the timeout.
	for range 2 {
		if s.recalled.Load() {
			break
		}
		quickAck(s.gate.socket)
		if s.transfer(unix.SYS_RECVFROM, s.gate.socket, 0); s.errno != unix.EINTR {
			return s.errno != unix.EAGAIN
		}
	}
	return false
}

// release gives a held socket back to the poller, with what happened meanwhile.
func (s *socket) release() {
	if !s.held {
		return
	}
	defer holders.Add(-1)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held = false
	if s.recalled.Store(false); s.closed || s.gate.open() != nil { // the next read reports it
		s.file.Close()
	}
}
