package vpcd

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echoCard answers a command with its first byte, its length and 9000.
type echoCard struct {
	atr []byte

	mu    sync.Mutex
	calls []string
}

func (c *echoCard) ATR() []byte { return c.atr }
func (c *echoCard) Reset()      { c.note("reset") }
func (c *echoCard) PowerOff()   { c.note("off") }

func (c *echoCard) Transmit(dst, command []byte) []byte {
	if command[0] == leaveByte {
		return dst
	}
	return append(dst, command[0], byte(len(command)>>8), byte(len(command)), 0x90, 0x00)
}

// leaveByte starts a command on which an echoCard leaves the reader.
const leaveByte = 0xEE

func (c *echoCard) note(call string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls = append(c.calls, call)
}

func (c *echoCard) noted() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.calls)
}

func frame(body ...byte) []byte {
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...)
}

// scriptConn plays a reader to the card and keeps each write.
type scriptConn struct {
	net.Conn
	r      io.Reader
	writes [][]byte
}

func (c *scriptConn) Read(p []byte) (int, error) { return c.r.Read(p) }

func (c *scriptConn) Write(p []byte) (int, error) {
	c.writes = append(c.writes, bytes.Clone(p))
	return len(p), nil
}

func TestServeSplitAndMergedFrames(t *testing.T) {
	stream := slices.Concat(
		frame(controlATR), frame(controlPowerOn), frame(0xA0, 1, 2, 3, 4), frame(controlReset),
		frame(bytes.Repeat([]byte{7}, 65535)...), frame(0x03), frame(controlPowerOff), frame(controlATR))
	want := [][]byte{
		frame(0x3B, 0x00), frame(0xA0, 0, 5, 0x90, 0), frame(7, 0xFF, 0xFF, 0x90, 0),
		frame(3, 0, 1, 0x90, 0), frame(0x3B, 0x00),
	}
	for name, r := range map[string]io.Reader{
		"merged":         bytes.NewReader(stream),
		"byte by byte":   iotest.OneByteReader(bytes.NewReader(stream)),
		"halves":         iotest.HalfReader(bytes.NewReader(stream)),
		"data, then EOF": iotest.DataErrReader(bytes.NewReader(stream)),
	} {
		t.Run(name, func(t *testing.T) {
			conn, card := &scriptConn{r: r}, &echoCard{atr: []byte{0x3B, 0x00}}
			if err := Serve(conn, card); !errors.Is(err, io.EOF) {
				t.Errorf("Serve = %v, want EOF", err)
			}
			if !slices.EqualFunc(conn.writes, want, bytes.Equal) {
				t.Errorf("writes = %x, want %x", conn.writes, want)
			}
			if got := card.noted(); !slices.Equal(got, []string{"reset", "reset", "off"}) {
				t.Errorf("calls = %v", got)
			}
		})
	}
}

func TestServeEnds(t *testing.T) {
	for name, test := range map[string]struct {
		stream []byte
		want   error
	}{
		"empty frame":  {frame(), ErrFrame},
		"half header":  {[]byte{0}, ErrFrame},
		"short body":   {[]byte{0xFF, 0xFF, 1, 2}, ErrFrame},
		"empty answer": {frame(leaveByte, 0), ErrLeft},
		"empty ATR":    {frame(controlATR), ErrLeft},
	} {
		conn := &scriptConn{r: bytes.NewReader(test.stream)}
		if err := Serve(conn, &echoCard{}); !errors.Is(err, test.want) || len(conn.writes) > 0 {
			t.Errorf("%s: Serve = %v after %d writes, want %v after none", name, err, len(conn.writes), test.want)
		}
	}
}

func TestAnswerSizeLimit(t *testing.T) {
	for size, want := range map[int]error{65535: io.EOF, 1 << 20: ErrFrame} {
		conn := &scriptConn{r: bytes.NewReader(frame(controlATR))}
		if err := Serve(conn, &echoCard{atr: make([]byte, size)}); !errors.Is(err, want) {
			t.Errorf("%d bytes: Serve = %v, want %v", size, err, want)
		}
	}
}

func TestPlainCardIsResetOnPowerOff(t *testing.T) {
	card := &echoCard{}
	_ = Serve(&scriptConn{r: bytes.NewReader(frame(controlPowerOff))}, struct{ Card }{card})
	if got := card.noted(); !slices.Equal(got, []string{"reset"}) {
		t.Errorf("calls = %v", got)
	}
}

// FuzzFrames checks that the way a stream is cut into reads changes nothing.
func FuzzFrames(f *testing.F) {
	f.Add(slices.Concat(frame(controlPowerOn), frame(controlATR), frame(0, 0xA4, 0, 4, 2, 0x3F, 0)))
	f.Add(slices.Concat(frame(make([]byte, bufferSize-headerSize)...), frame(make([]byte, bufferSize)...), frame(9)))
	f.Add([]byte{0, 0, 0xFF, 0xFF, 1})
	f.Fuzz(func(t *testing.T, stream []byte) {
		merged := &scriptConn{r: bytes.NewReader(stream)}
		split := &scriptConn{r: iotest.OneByteReader(bytes.NewReader(stream))}
		mergedErr := Serve(merged, &echoCard{atr: []byte{0x3B}})
		splitErr := Serve(split, &echoCard{atr: []byte{0x3B}})
		if mergedErr.Error() != splitErr.Error() || !slices.EqualFunc(merged.writes, split.writes, bytes.Equal) {
			t.Fatalf("merged: %x, %v\nsplit: %x, %v", merged.writes, mergedErr, split.writes, splitErr)
		}
		for _, w := range merged.writes {
			if int(binary.BigEndian.Uint16(w)) != len(w)-headerSize {
				t.Fatalf("write %x is not one frame", w)
			}
		}
	})
}
