package vpcd

import (
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A stream is what a link needs of a connection.
type stream interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
}

// A socket is a TCP connection whose system calls bypass Go's scheduler. An
// ordinary call wakes the runtime's monitor thread, which costs far more than
// a card's work. A socket waits in Go's poller, except while it is held: see
// hold.go.
//
// One goroutine reads and writes. Any may call SetDeadline and Close.
type socket struct {
	mu          sync.Mutex
	file        stream // what the poller watches: the connection, or its gate
	hasDeadline bool
	closed      bool
	recalled    atomic.Bool // one of those two changed, which ends a hold

	raw         syscall.RawConn // of the socket
	gate        *gate           // nil until the first hold
	held        bool
	lastCommand time.Time
	streak      int // reads since the goroutine last slept in the poller

	// The call under way. Its functions are bound once, so it allocates nothing.
	tryRead, tryWrite func(fd uintptr) (done bool)
	buffer            []byte
	count             int
	errno             syscall.Errno
}

// longStreak is how many reads may pass without a word to the scheduler.
const longStreak = 64

// newStream returns the quickest way to use conn.
func newStream(conn net.Conn) stream {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn // the first read reports it
	}
	s := &socket{file: tcp, raw: raw}
	s.tryRead, s.tryWrite = s.receive, s.send
	return s
}

func (s *socket) Read(p []byte) (int, error) {
	s.buffer, s.count, s.errno = p, 0, 0
	if s.streak++; s.streak%longStreak == 0 && !s.held {
		wakeMonitor()
	}
	var err error
	if !s.held || !s.receiveHeld() {
		s.release()
		err = s.raw.Read(s.tryRead)
	}
	if err = s.result("read", err); err == nil && s.count == 0 {
		return 0, io.EOF
	}
	return s.count, err
}

func (s *socket) Write(p []byte) (int, error) {
	s.buffer, s.count, s.errno = p, 0, 0
	var err error
	if !s.held || s.recalled.Load() || !s.send(s.gate.socket) {
		s.release()
		err = s.raw.Write(s.tryWrite)
	}
	return s.count, s.result("write", err)
}

func (s *socket) result(call string, err error) error {
	s.buffer = nil
	if err == nil && s.errno != 0 {
		return os.NewSyscallError(call, s.errno)
	}
	return err
}

func (s *socket) receive(fd uintptr) bool {
	quickAck(fd)
	if s.transfer(unix.SYS_RECVFROM, fd, unix.MSG_DONTWAIT); s.errno == unix.EAGAIN {
		s.streak = 0
		return false
	}
	return true
}

func (s *socket) send(fd uintptr) bool {
	for s.errno = 0; s.errno == 0 && s.count < len(s.buffer); {
		s.transfer(unix.SYS_SENDTO, fd, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
	}
	return s.errno != unix.EAGAIN
}

// transfer receives or sends what it can of the rest of the buffer.
func (s *socket) transfer(call, fd, flags uintptr) {
	rest := s.buffer[s.count:]
	n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(rest))), uintptr(len(rest)), flags, 0, 0)
	if s.errno = errno; errno == 0 {
		s.count += int(n)
	}
}

func (s *socket) SetDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.hasDeadline = !t.IsZero(); s.held {
		s.recalled.Store(true)
	}
	return s.file.SetDeadline(t)
}

func (s *socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed = true; s.held {
		s.recalled.Store(true)
		return nil
	}
	return s.file.Close()
}

// closeWrite ends our half of a connection that is not held.
func (s *socket) closeWrite() (err error) {
	if failed := s.raw.Control(func(fd uintptr) { err = unix.Shutdown(int(fd), unix.SHUT_WR) }); failed != nil {
		return failed
	}
	return err
}

// wakeMonitor makes an ordinary system call. The runtime's monitor sleeps until
// it sees one, and without it nothing would preempt a link whose driver always
// has the next frame ready. A held link may keep its processor.
func wakeMonitor() { _, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) }

// quickAck must run before every read, because the kernel clears the option.
// Debian's driver sends length and body separately. Without an immediate ACK,
// Nagle holds the body for 40 ms.
func quickAck(fd uintptr) {
	on := int32(1)
	_, _, _ = unix.RawSyscall6(unix.SYS_SETSOCKOPT, fd, unix.IPPROTO_TCP, unix.TCP_QUICKACK,
		uintptr(unsafe.Pointer(&on)), unsafe.Sizeof(on), 0) // only speed depends on it
}

// shareSourcePort keeps a dialling socket out of the driver's way. The slots'
// ports lie in the ephemeral range, so the kernel may pick one as our source
// port, and the driver can then bind it only if both sockets allow reuse.
func shareSourcePort(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
	})
}
