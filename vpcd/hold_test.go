package vpcd

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"
)

func useProcessors(t *testing.T, n int) {
	t.Helper()
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); runtime.Gosched() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func wantEcho(t *testing.T, conn net.Conn, size int) {
	t.Helper()
	if got := ask(conn, bytes.Repeat([]byte{7}, size)...); !bytes.Equal(got, []byte{7, byte(size >> 8), byte(size), 0x90, 0}) {
		t.Errorf("a command of %d bytes got %x", size, got)
	}
}

func sendUntilHeld(t *testing.T, conn net.Conn) {
	t.Helper()
	eventually(t, "a hold", func() bool { wantEcho(t, conn, 5); return holders.Load() == 1 })
}

func TestAHoldEndsWithTheCommandsAndComesAgain(t *testing.T) {
	useProcessors(t, 2)
	_, _, conn := dialled(t)
	for range 3 {
		sendUntilHeld(t, conn)
		wantEcho(t, conn, 65535)
		wantATR(t, conn, 1)
		eventually(t, "its end", func() bool { return holders.Load() == 0 })
		wantATR(t, conn, 1)
	}
}

func TestAHeldCardLeaves(t *testing.T) {
	useProcessors(t, 2)
	slot, ln, conn := dialled(t)
	sendUntilHeld(t, conn)
	slot.Insert(&echoCard{atr: []byte{2}})
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the old connection gave %v, want EOF", err)
	}
	wantATR(t, conn)
	wantATR(t, accept(t, ln), 2)
}

func TestAnswersWaitForADriverThatReadsLate(t *testing.T) {
	useProcessors(t, 2)
	ln := listen(t, "127.0.0.1:0")
	conn, err := net.Dial("tcp", ln.Addr().String())
	l, driver := ownLink(opened(t, conn, err)), accept(t, ln)
	defer l.conn.Close()
	eventually(t, "a hold", func() bool { l.socket.noteCommand(); return l.socket.held })
	defer l.socket.release()

	const size = 32 << 20 // more than the kernel buffers
	read := make(chan int64)
	go func() {
		n, _ := io.CopyN(io.Discard, driver, size)
		read <- n
	}()
	n, err := l.conn.Write(make([]byte, size))
	if got := <-read; n != size || got != size || err != nil {
		t.Errorf("wrote %d bytes with %v, and the driver read %d", n, err, got)
	}
}

func TestAHeldCardLeavesNoDescriptorBehind(t *testing.T) {
	useProcessors(t, 2)
	_, ln, conn := dialled(t)
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Fatal(err)
		}
		return len(entries)
	}
	before := descriptors()
	for range 2 {
		sendUntilHeld(t, conn)
		conn.Close()
		conn = accept(t, ln)
		wantATR(t, conn, 1)
	}
	if after := descriptors(); after > before {
		t.Errorf("%d descriptors have become %d", before, after)
	}
}

func TestAHeldSlotEndsWithItsContext(t *testing.T) {
	useProcessors(t, 2)
	ln, slot := listen(t, "127.0.0.1:0"), &Slot{}
	slot.Insert(&echoCard{atr: []byte{1}})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	start(t, func(context.Context) { slot.Dial(ctx, ln.Addr().String()) })
	conn := accept(t, ln)
	sendUntilHeld(t, conn)
	cancel()
	eventually(t, "the end of the connection", func() bool { return ask(conn, 7, 7) == nil })
	eventually(t, "the end of the hold", func() bool { return holders.Load() == 0 })
}

func TestBusyCardsLeaveHalfOfTheProcessorsFree(t *testing.T) {
	for _, processors := range []int{1, 2, 4} {
		useProcessors(t, processors)
		var clients sync.WaitGroup
		for range 16 {
			_, _, conn := dialled(t)
			clients.Go(func() {
				for range 100 {
					wantEcho(t, conn, 5)
					if n := int(holders.Load()); n > processors/2 {
						t.Errorf("%d sockets are held on %d processors", n, processors)
					}
				}
			})
		}
		runtime.GC()
		clients.Wait()
		eventually(t, "the end of the holds", func() bool { return holders.Load() == 0 })
	}
}

func TestServeLeavesTheCallersConnectionOpen(t *testing.T) {
	useProcessors(t, 2)
	ln := listen(t, "127.0.0.1:0")
	conn, err := net.Dial("tcp", ln.Addr().String())
	conn, driver := opened(t, conn, err), accept(t, ln)
	served := make(chan error)
	go func() { served <- Serve(conn, &echoCard{}) }()
	for range 100 {
		wantEcho(t, driver, 5)
	}
	_ = driver.(*net.TCPConn).CloseWrite()
	if err := <-served; !errors.Is(err, io.EOF) {
		t.Errorf("Serve = %v, want EOF", err)
	}
	if _, err := conn.Write([]byte{0}); err != nil {
		t.Error(err)
	}
}
