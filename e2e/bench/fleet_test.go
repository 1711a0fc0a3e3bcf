package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// A fleet is many default cards in one daemon. A pcscd has too few slots, so the benchmark plays the driver.
type fleet struct {
	b       *testing.B
	dir     string
	host    string
	keys    []harness.Keys
	binary  string // if not this checkout's
	socket  string
	daemon  *harness.Process
	readers []*reader
}

// firstPort keeps 10,000 slots below the ephemeral ports, and below those of private pcscds.
const firstPort = 6100

func newFleet(b *testing.B, size int) *fleet {
	b.Helper()
	f := &fleet{b: b, dir: b.TempDir(), host: fmt.Sprintf("127.%d.%d.1", 1+rand.IntN(250), rand.IntN(250))}
	for n := range size {
		f.keys = append(f.keys, harness.RandomKeys())
		f.save(n, "")
	}
	return f
}

func (f *fleet) save(n int, more string) {
	text := fmt.Sprintf("imsi: \"00101%010d\"\nauth:\n  k: %s\n  opc: %s\n%s", n, f.keys[n].K, f.keys[n].OPc, more)
	harness.WriteFile(f.b, f.dir, fmt.Sprintf("%05d.yaml", n), text)
}

func (f *fleet) listen(n int) net.Listener {
	listener, err := net.Listen("tcp", fmt.Sprintf("%s:%d", f.host, firstPort+n))
	harness.Check(f.b, err)
	harness.Check(f.b, listener.(*net.TCPListener).SetDeadline(time.Now().Add(harness.Patience)))
	return listener
}

// start returns the time from the daemon's launch until every card has given its ATR.
func (f *fleet) start() time.Duration {
	listeners := f.listenAll(len(f.keys))
	f.socket = filepath.Join(f.b.TempDir(), "control")
	cmd := harness.Vsim(f.b, "run", "--vpcd", listeners[0].Addr().String(), "--state", diskDir(f.b), "--control", f.socket, f.dir)
	cmd.Path = cmp.Or(f.binary, cmd.Path)
	log, err := os.Create(filepath.Join(f.b.TempDir(), "log"))
	harness.Check(f.b, err)
	defer log.Close()
	cmd.Stderr = log

	start := time.Now()
	f.daemon = harness.Start(f.b, cmd)
	f.acceptAll(listeners)
	return time.Since(start)
}

func (f *fleet) listenAll(size int) (listeners []net.Listener) {
	for n := range size {
		listeners = append(listeners, f.listen(n))
	}
	return listeners
}

func (f *fleet) acceptAll(listeners []net.Listener) {
	for _, listener := range listeners {
		f.readers = append(f.readers, acceptNext(f.b, listener))
		listener.Close()
	}
}

func (f *fleet) stop() {
	f.daemon.Kill()
	for _, r := range f.readers {
		r.close()
	}
	f.readers = nil
}

// A reader is the driver's end of one slot.
type reader struct {
	b     *testing.B
	conn  *net.TCPConn
	input *bufio.Reader
	frame []byte
}

// acceptNext powers the next card that dials the listener.
func acceptNext(b *testing.B, listener net.Listener) *reader {
	b.Helper()
	conn, err := listener.Accept()
	harness.Check(b, err)
	r := &reader{b: b, conn: conn.(*net.TCPConn), input: bufio.NewReaderSize(conn, 260)}
	_, err = conn.Write([]byte{0, 1, 1})
	harness.Check(b, err)
	if atr, err := r.transmit([]byte{4}); err != nil || atr[0] != 0x3B {
		b.Fatalf("the ATR is %X, %v", atr, err)
	}
	return r
}

// awaitLeaving returns when the card ends the connection.
func (r *reader) awaitLeaving() {
	harness.Check(r.b, r.conn.SetDeadline(time.Now().Add(harness.Patience)))
	if _, err := r.input.ReadByte(); err == nil || os.IsTimeout(err) {
		r.b.Fatalf("the card did not leave: %v", err)
	}
}

// close leaves no socket in TIME_WAIT, since thousands of those slow down the next start.
func (r *reader) close() {
	_ = r.conn.SetLinger(0)
	r.conn.Close()
}

// transmit returns an answer that is valid until the next.
func (r *reader) transmit(body []byte) ([]byte, error) {
	r.frame = append(binary.BigEndian.AppendUint16(r.frame[:0], uint16(len(body))), body...)
	if _, err := r.conn.Write(r.frame); err != nil {
		return nil, err
	}
	if _, err := io.ReadFull(r.input, r.frame[:2]); err != nil {
		return nil, err
	}
	r.frame = append(r.frame[:0], make([]byte, binary.BigEndian.Uint16(r.frame))...)
	_, err := io.ReadFull(r.input, r.frame)
	return r.frame, err
}

func (r *reader) ok(command string) {
	if got, err := r.transmit(harness.Hex(r.b, command)); err != nil || !bytes.HasSuffix(got, []byte{0x90, 0x00}) {
		r.b.Fatalf("%s got %X, %v", command, got, err)
	}
}
