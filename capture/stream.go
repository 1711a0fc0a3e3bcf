package capture

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// ToStream writes live pcapng to w, starting at once with the header. The first write error ends the output. It
// closes w when it ends.
func (r *Recorder) ToStream(w io.WriteCloser, options Options) *Output {
	return r.newPcapngOutput("stream", options).startStream(w)
}

// toDevice is ToStream for a destination that was meant to last, so that its end is logged.
func (r *Recorder) toDevice(name string, w io.WriteCloser, options Options) *Output {
	o := r.newPcapngOutput(name, options)
	o.logEnd = true
	return o.startStream(w)
}

func (o *Output) startStream(w io.WriteCloser) *Output {
	s := newStream(w, o.options.Redact)
	o.abort = func() { _ = s.close() }
	return o.start(s, nil)
}

func (r *Recorder) toStdout(options Options) (*Output, error) {
	if term.IsTerminal(unix.Stdout) {
		return nil, errors.New("standard output is a terminal; pipe the capture into `wireshark -k -i -`, or name a file")
	}
	// Go ends the process when descriptor 1 itself meets a closed pipe. A copy of it only returns an error.
	fd, err := unix.FcntlInt(uintptr(unix.Stdout), unix.F_DUPFD_CLOEXEC, unix.Stderr+1)
	if err != nil {
		return nil, fmt.Errorf("standard output: %w", err)
	}
	return r.toDevice("standard output", os.NewFile(uintptr(fd), "standard output"), options), nil
}

// stream is a pcapng sink that cannot take anything back.
type stream struct {
	w         io.Writer
	closeOnce func() error
	redact    bool
	encoder   *encoder
}

func newStream(w io.WriteCloser, redact bool) *stream {
	return &stream{w: w, closeOnce: sync.OnceValue(w.Close), redact: redact}
}

func (s *stream) write(events []event) (n int, err error) {
	if s.encoder == nil {
		if s.encoder, err = newEncoder(s.redact); err != nil {
			return 0, err
		}
	}
	for _, e := range events {
		if err := s.encoder.add(e); err != nil {
			return 0, err
		}
	}
	if _, err := s.encoder.pending.WriteTo(s.w); err != nil {
		return 0, err
	}
	return len(events), nil
}

func (s *stream) close() error { return s.closeOnce() }

// fifoPoll is how often a FIFO is checked for a reader that came or left. Linux has no event for the first.
const fifoPoll = 50 * time.Millisecond

var errNoReader = errors.New("nobody reads the FIFO")

// fifo is a sink that gives each reader of a named pipe a stream of its own.
type fifo struct {
	path    string
	redact  bool
	closing <-chan struct{}
	ticker  *time.Ticker
	stream  *stream // nil between readers

	mu   sync.Mutex
	file *os.File
}

func (r *Recorder) toFIFO(path string, options Options) (*Output, error) {
	if err := unix.Access(path, unix.W_OK); err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	o := r.newPcapngOutput(path, options)
	f := &fifo{path: path, redact: options.Redact, closing: o.closing, ticker: time.NewTicker(fifoPoll)}
	o.abort = f.hangUp
	return o.start(f, f.ticker.C), nil
}

func (f *fifo) write(events []event) (int, error) {
	if f.stream != nil && f.readerLeft() {
		f.disconnect()
	}
	if f.stream == nil {
		if err := f.awaitReader(); err != nil {
			return 0, err
		}
	}
	n, err := f.stream.write(events)
	if err != nil {
		f.disconnect()
		return n, transientError{err}
	}
	return n, nil
}

// readerLeft lets an idle FIFO notice too. Otherwise the next reader would join a stream whose header is gone.
func (f *fifo) readerLeft() bool {
	conn, err := f.file.SyscallConn()
	if err != nil {
		return true
	}
	fds := make([]unix.PollFd, 1)
	err = conn.Control(func(fd uintptr) {
		fds[0].Fd = int32(fd)
		_, _ = unix.Poll(fds, 0) // if it is interrupted, the next tick asks again
	})
	return err != nil || fds[0].Revents&unix.POLLERR != 0
}

func (f *fifo) awaitReader() error {
	for last := false; ; {
		file, err := os.OpenFile(f.path, os.O_WRONLY|unix.O_NONBLOCK, 0)
		if err == nil {
			return f.connect(file)
		}
		if last {
			return errNoReader
		}
		select {
		case <-f.ticker.C:
		case <-f.closing:
			last = true
		}
	}
}

func (f *fifo) connect(file *os.File) error {
	if info, err := file.Stat(); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return errors.Join(fmt.Errorf("%s is no longer a FIFO", f.path), file.Close())
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.file, f.stream = file, newStream(file, f.redact)
	return nil
}

// hangUp may be called from any goroutine.
func (f *fifo) hangUp() {
	f.mu.Lock()
	defer f.mu.Unlock()
	_ = f.file.Close() // a pipe has nothing to flush, and a second close is harmless
}

func (f *fifo) disconnect() {
	f.hangUp()
	f.stream = nil
}

func (f *fifo) close() error {
	f.ticker.Stop()
	f.disconnect()
	return nil
}
