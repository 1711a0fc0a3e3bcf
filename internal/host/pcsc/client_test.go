package pcsc

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// recording plays a pcscd whose replies are fixed. Package pcscd tests this client against the real one.
type recording struct {
	io.Reader
	requests bytes.Buffer
}

func (r *recording) Write(p []byte) (int, error) { return r.requests.Write(p) }
func (r *recording) Close() error                { return nil }

func replying(words ...uint32) *recording {
	return &recording{Reader: bytes.NewReader(appendWords(nil, words...))}
}

const serviceStopped = 0x8010001E

func TestGreetingFallsBackToTheVersionOfPcscd23(t *testing.T) {
	server := replying(4, 5, serviceStopped, 4, 5, 0, scopeSystem, 77, 0)
	client := newClient(server)
	if err := client.greet(); err != nil || client.context != 77 {
		t.Fatalf("context %d, error %v", client.context, err)
	}
	if second := appendWords(nil, 12, 0x11, 4, 5); !bytes.Contains(server.requests.Bytes(), second) {
		t.Errorf("version 4.5 was not offered in % x", server.requests.Bytes())
	}
}

func TestGreetingNamesAnUnknownVersion(t *testing.T) {
	err := newClient(replying(5, 0, serviceStopped)).greet()
	if err == nil || !strings.Contains(err.Error(), "protocol 5.0") {
		t.Errorf("error %v", err)
	}
}

func TestReadersOfEachVersion(t *testing.T) {
	for _, test := range []struct {
		minor        uint32
		states, want int
		count        []uint32
	}{
		{minor: 5, states: 16, want: 15},
		{minor: 6, states: 2, want: 1, count: []uint32{2}},
		{minor: 6, states: 20, want: 19, count: []uint32{22}}, // a reader was plugged in between the two replies
	} {
		states := make([]readerState, test.states)
		for i := range states[1:] {
			copy(states[1+i].Name[:], "R 00 00")
		}
		list, _ := binary.Append(nil, binary.NativeEndian, states)
		list = appendWords(list, test.count...)
		greeting := appendWords(nil, 4, test.minor, 0, scopeSystem, 77, 0)
		client := newClient(&recording{Reader: bytes.NewReader(slices.Concat(greeting, list, list))})
		if err := client.greet(); err != nil || client.LimitsReaders() != (test.minor < 6) {
			t.Fatalf("4.%d: limited %t, error %v", test.minor, client.LimitsReaders(), err)
		}
		for range 2 {
			if readers, err := client.Readers(); err != nil || len(readers) != test.want {
				t.Errorf("4.%d: %d readers, error %v; want %d", test.minor, len(readers), err, test.want)
			}
		}
	}
}

func TestResponseLimit(t *testing.T) {
	for length, fits := range map[uint32]bool{maxResponse: true, 1<<32 - 1: false} {
		server := replying(append([]uint32{0, 0, 0, 0, 0, 0, length, 0}, make([]uint32, maxResponse/4+1)...)...)
		response, err := (&Card{client: newClient(server)}).Transmit(nil, []byte{0})
		if fits != (err == nil) || fits && len(response) != maxResponse {
			t.Errorf("length %d: %d bytes, error %v", length, len(response), err)
		}
	}
}

func listen(t *testing.T) (*net.UnixListener, string) {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "s")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	_ = listener.SetDeadline(time.Now().Add(time.Minute))
	return listener, socket
}

func TestSilentPcscdTimesOut(t *testing.T) {
	_, socket := listen(t)
	if _, err := Dial(socket, 10*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("error %v", err)
	}
}

func TestKeepAwakeReconnectsAndLetsGo(t *testing.T) {
	listener, socket := listen(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go KeepAwake(ctx, socket)

	first, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	first.Close()
	second, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer second.Close()
	cancel()
	_ = second.SetDeadline(time.Now().Add(time.Minute))
	if _, err := second.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("error %v, want the end of the connection", err)
	}
}

func FuzzReplies(f *testing.F) {
	f.Add(appendWords(nil, 4, 4, 0, 2, 1, 0))
	f.Add(make([]byte, 4096))
	f.Add(bytes.Repeat([]byte{0xFF}, 4096))
	f.Fuzz(func(t *testing.T, replies []byte) {
		fresh := func() *Client { return newClient(&recording{Reader: bytes.NewReader(replies)}) }
		_ = fresh().greet()
		_, _ = fresh().Connect("reader")
		if readers, _ := fresh().Readers(); len(readers) > classicReaders {
			t.Errorf("%d readers", len(readers))
		}
		wide := fresh()
		wide.wide = true
		if readers, _ := wide.Readers(); len(readers)*binary.Size(readerState{}) > len(replies) {
			t.Errorf("%d readers out of %d bytes", len(readers), len(replies))
		}
		if response, _ := (&Card{client: fresh()}).Transmit(nil, nil); len(response) > len(replies) {
			t.Errorf("a response of %d bytes out of %d", len(response), len(replies))
		}
	})
}
