package vpcd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

const patience = 30 * time.Second

func listen(t *testing.T, address string) *net.TCPListener {
	t.Helper()
	ln, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ln.Close() })
	return ln.(*net.TCPListener)
}

func accept(t *testing.T, ln *net.TCPListener) net.Conn {
	t.Helper()
	_ = ln.SetDeadline(time.Now().Add(patience))
	conn, err := ln.Accept()
	return opened(t, conn, err)
}

func opened(t *testing.T, conn net.Conn, err error) net.Conn {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return conn
}

// ask returns the answer to a frame, or nil if the card hung up.
func ask(conn net.Conn, body ...byte) []byte {
	if _, err := conn.Write(frame(body...)); err != nil {
		return nil
	}
	answer, _ := newLink(conn).readFrame()
	return answer
}

func wantATR(t *testing.T, conn net.Conn, want ...byte) {
	t.Helper()
	if got := ask(conn, controlATR); !bytes.Equal(got, want) {
		t.Fatalf("ATR = %x, want %x", got, want)
	}
}

// start runs f until the test ends.
func start(t *testing.T, f func(context.Context)) {
	t.Helper()
	var wg sync.WaitGroup
	wg.Go(func() { f(t.Context()) })
	t.Cleanup(wg.Wait)
}

// dialled returns a slot whose card has ATR 01, and the driver's side of it.
func dialled(t *testing.T) (*Slot, *net.TCPListener, net.Conn) {
	t.Helper()
	ln, slot := listen(t, "127.0.0.1:0"), &Slot{}
	start(t, func(ctx context.Context) { slot.Dial(ctx, ln.Addr().String()) })
	slot.Insert(&echoCard{atr: []byte{1}})
	conn := accept(t, ln)
	wantATR(t, conn, 1)
	return slot, ln, conn
}

func TestDialOutlivesTheDriver(t *testing.T) {
	ln := listen(t, "127.0.0.1:0")
	address := ln.Addr().String()
	ln.Close()

	events := make(chan error, 100)
	card, slot := &echoCard{atr: []byte{1}}, &Slot{Notify: func(err error) { events <- err }}
	slot.Insert(card)
	start(t, func(ctx context.Context) { slot.Dial(ctx, address) })
	for range 3 {
		if err := <-events; !errors.Is(err, syscall.ECONNREFUSED) {
			t.Fatalf("without a driver: %v", err)
		}
		time.Sleep(5 * firstBackoff) // further dials fail, and must not be reported
		ln = listen(t, address)
		conn := accept(t, ln)
		wantATR(t, conn, 1)
		ln.Close()
		conn.Close()
		if made, ended := <-events, <-events; made != nil || !errors.Is(ended, io.EOF) {
			t.Fatalf("events = %v, %v; want nil, EOF", made, ended)
		}
	}
	if got := card.noted(); !slices.Equal(got, []string{"off", "off", "off"}) {
		t.Errorf("calls = %v, want a power-off for each lost driver", got)
	}
}

func TestSwapFailsAPoll(t *testing.T) {
	slot, ln, conn := dialled(t)
	swapped := time.Now()
	slot.Insert(&echoCard{atr: []byte{2}})
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the old connection gave %v, want EOF", err)
	}
	wantATR(t, conn)
	wantATR(t, accept(t, ln), 2)
	if away := time.Since(swapped); away < 400*time.Millisecond {
		t.Errorf("the slot was empty for %v, less than a poll", away)
	}
}

func TestSwapFailsAPollAfterAClientMetTheDeadConnection(t *testing.T) {
	slot, ln, conn := dialled(t)
	slot.Insert(&echoCard{atr: []byte{2}})
	if got := ask(conn, 0, 0xB0, 0, 0, 1); got != nil {
		t.Fatalf("the old connection answered %x", got)
	}
	conn.Close()
	wantATR(t, accept(t, ln))
	wantATR(t, accept(t, ln), 2)
}

func TestCardComesBack(t *testing.T) {
	for name, body := range map[string][]byte{"after leaving": {leaveByte, 0}, "after a broken frame": {}} {
		t.Run(name, func(t *testing.T) {
			_, ln, conn := dialled(t)
			if got := ask(conn, body...); got != nil {
				t.Fatalf("answer = %x, want none", got)
			}
			conn.Close()
			wantATR(t, accept(t, ln))
			wantATR(t, accept(t, ln), 1)
		})
	}
}

func TestEjectedSlotDoesNotDial(t *testing.T) {
	slot, ln, conn := dialled(t)
	slot.Eject()
	_, _ = conn.Read(make([]byte, 1))
	wantATR(t, conn)
	_ = ln.SetDeadline(time.Now().Add(awayTime + 2*lastBackoff))
	if conn, err := ln.Accept(); err == nil {
		conn.Close()
		t.Fatal("an empty slot dialled")
	}
	slot.Insert(&echoCard{atr: []byte{2}})
	wantATR(t, accept(t, ln), 2)
}

func TestListenKeepsTheConnectionOnASwap(t *testing.T) {
	ln, slot := listen(t, "127.0.0.1:0"), &Slot{}
	slot.Insert(&echoCard{atr: []byte{1}})
	start(t, func(ctx context.Context) { slot.Listen(ctx, ln) })
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", ln.Addr().String())
		return opened(t, conn, err)
	}
	conn := dial()
	wantATR(t, conn, 1)
	slot.Insert(&echoCard{atr: []byte{2}})
	wantATR(t, conn, 2)

	slot.Eject()
	wantATR(t, conn)
	wantATR(t, dial())
	slot.Insert(&echoCard{atr: []byte{3}})
	wantATR(t, dial(), 3)
}

// After an answer the kernel expects a dialogue and delays its ACKs, unless
// the link turns that off again before it reads.
func TestQuickAckIsArmedBeforeEachRead(t *testing.T) {
	ln := listen(t, "127.0.0.1:0")
	conn, err := net.Dial("tcp", ln.Addr().String())
	l, driver := ownLink(opened(t, conn, err)), accept(t, ln)
	for range 3 {
		_ = l.socket.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 0) })
		_, _ = driver.Write(frame(controlATR))
		if _, err := l.readFrame(); err != nil {
			t.Fatal(err)
		}
		armed := 0
		_ = l.socket.raw.Control(func(fd uintptr) { armed, _ = unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK) })
		if armed == 0 {
			t.Fatal("TCP_QUICKACK is off after a read")
		}
	}
}

func TestRoundTripDoesNotAllocate(t *testing.T) {
	_, _, conn := dialled(t)
	command, answer := frame(0, 0xB0, 0, 0, 1), make([]byte, headerSize+5)
	allocs := testing.AllocsPerRun(200, func() {
		_, _ = conn.Write(command)
		if _, err := io.ReadFull(conn, answer); err != nil {
			t.Fatal(err)
		}
	})
	if allocs > 0 {
		t.Errorf("%v allocations a round trip", allocs)
	}
}

// A driver that passes on a client's one-byte 00, 01 or 02 waits for an answer.
func TestAStalledDriverIsFreed(t *testing.T) {
	for _, control := range []byte{controlPowerOff, controlPowerOn, controlReset} {
		t.Run(fmt.Sprint(control), func(t *testing.T) {
			t.Parallel()
			stalled := make(chan bool, 1)
			ln, slot := listen(t, "127.0.0.1:0"), &Slot{Stalled: func() { stalled <- true }}
			slot.Insert(&echoCard{atr: []byte{1}})
			start(t, func(ctx context.Context) { slot.Dial(ctx, ln.Addr().String()) })
			conn := accept(t, ln)
			wantATR(t, conn, 1)
			_, _ = conn.Write(frame(control))
			if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Fatalf("the driver's read gave %v, want EOF", err)
			}
			<-stalled
			conn.Close()
			wantATR(t, accept(t, ln))
			wantATR(t, accept(t, ln), 1)
		})
	}
}

func TestAQuietDriverKeepsItsCard(t *testing.T) {
	for name, controls := range map[string][]byte{
		"it polls after the control": {controlATR, controlPowerOff, controlATR},
		"it is not pcscd":            {controlPowerOn, controlATR, controlPowerOff},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ln, slot := listen(t, "127.0.0.1:0"), &Slot{}
			slot.Insert(&echoCard{atr: []byte{1}})
			start(t, func(ctx context.Context) { slot.Dial(ctx, ln.Addr().String()) })
			conn := accept(t, ln)
			for _, control := range controls {
				if control == controlATR {
					wantATR(t, conn, 1)
				} else {
					_, _ = conn.Write(frame(control))
				}
			}
			time.Sleep(stallTime + awayTime)
			wantATR(t, conn, 1)
		})
	}
}

func TestAStalledListeningSlotKeepsItsConnection(t *testing.T) {
	t.Parallel()
	stalled := make(chan bool, 1)
	ln, slot := listen(t, "127.0.0.1:0"), &Slot{Stalled: func() { stalled <- true }}
	slot.Insert(&echoCard{atr: []byte{1}})
	start(t, func(ctx context.Context) { slot.Listen(ctx, ln) })
	conn, err := net.Dial("tcp", ln.Addr().String())
	wantATR(t, opened(t, conn, err), 1)
	_, _ = conn.Write(frame(controlPowerOff))
	<-stalled
	wantATR(t, conn, 1)
}
