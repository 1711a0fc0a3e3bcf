package vpcd

import (
	"bytes"
	"net"
	"testing"
)

// briskLink returns a link that busy-polls, and the driver's side of it.
func briskLink(t *testing.T) (*link, net.Conn) {
	t.Helper()
	ln := listen(t, "127.0.0.1:0")
	conn, err := net.Dial("tcp", ln.Addr().String())
	l := newLink(opened(t, conn, err))
	l.brisk = true
	return l, accept(t, ln)
}

func TestBusyPollEndsWithoutInputAndTakesNone(t *testing.T) {
	l, driver := briskLink(t)
	if n := testing.AllocsPerRun(10, func() { _ = l.raw.Control(busyPoll) }); n != 0 || busyPolling.Load() {
		t.Errorf("%g allocations, and still polling: %t", n, busyPolling.Load())
	}
	if _, err := driver.Write(frame(1, 2, 3)); err != nil {
		t.Fatal(err)
	}
	if body, err := l.readFrame(); err != nil || !bytes.Equal(body, []byte{1, 2, 3}) {
		t.Errorf("readFrame = %x, %v", body, err)
	}
}

func TestAnIdleSlotStopsBusyPolling(t *testing.T) {
	l, driver := briskLink(t)
	if _, err := driver.Write(frame(controlATR)); err != nil {
		t.Fatal(err)
	}
	_ = driver.(*net.TCPConn).CloseWrite()
	if err := l.serve(func() Card { return &echoCard{atr: []byte{1}} }); l.brisk {
		t.Errorf("the link is brisk after pcscd's poll, and ended with %v", err)
	}
}
