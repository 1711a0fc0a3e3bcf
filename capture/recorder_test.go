package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/vsim-project/vsim/card/apdu"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(text string) []byte { return must(apdu.ParseHex(text)) }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting for ", what)
		}
	}
}

// buffer is a stream's destination that a test may look at meanwhile.
type buffer struct {
	mu   sync.Mutex
	data []byte
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = append(b.data, p...)
	return len(p), nil
}

func (b *buffer) Close() error { return nil }

func (b *buffer) bytes() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	return bytes.Clone(b.data)
}

func (b *buffer) logger() *slog.Logger { return slog.New(slog.NewTextHandler(b, nil)) }

// lines reads a capture as "NUMBER CARD COMMAND RESPONSE", up to its end or an error.
func lines(capture []byte) ([]string, error) {
	var all []string
	r, err := NewReader(bytes.NewReader(capture))
	for err == nil {
		var p Packet
		if p, err = r.Next(); err == nil {
			all = append(all, fmt.Sprintf("%d %s %x %x", p.Number, p.Card.Name, p.Command, p.Response))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return all, err
}

func expectLines(t *testing.T, capture []byte, want ...string) {
	t.Helper()
	got, err := lines(capture)
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func record(options Options, traffic func(*Recorder)) []byte {
	var r Recorder
	var out buffer
	o := r.ToStream(&out, options)
	traffic(&r)
	_ = o.Close()
	return out.bytes()
}

func session(r *Recorder) {
	alice, bob := r.Source("alice", "8901"), r.Source("bob", "8902")
	alice.ATR(unhex("3b00"))
	bob.APDU(unhex("00a40004 02 3f00 00"), unhex("611c"), "")
	alice.APDU(unhex("00b00000 02"), unhex("0102 9000"), "")
	alice.APDU(unhex("00708001"), unhex("9000"), "")
	alice.APDU(unhex("00b00000 01 aa"), unhex("6700"), "")
	alice.APDU(unhex("00d60000 05 aa"), unhex("6700"), "")
	alice.APDU(unhex("00a4"), unhex("6700"), "")
}

func TestExchangesComeBackAsT0CarriesThem(t *testing.T) {
	expectLines(t, record(Options{}, session),
		"1 alice  3b00", "2 bob 00a40004023f00 611c", "3 alice 00b0000002 01029000", "4 alice 0070800100 9000",
		"5 alice 00b0000001aa 6700", "6 alice 00d6000005aa 6700", "7 alice 00a4 6700")
	onlyBob := func(_, iccid string) bool { return iccid == "8902" }
	expectLines(t, record(Options{Match: onlyBob}, session), "1 bob 00a40004023f00 611c")
}

func TestLongestFrameFitsADatagram(t *testing.T) {
	got, err := lines(record(Options{}, func(r *Recorder) { r.Source("a", "").APDU(make([]byte, 65535), unhex("6700"), "") }))
	if want := "1 a " + strings.Repeat("00", maxCommand) + " 6700"; err != nil || len(got) != 1 || got[0] != want {
		t.Errorf("%d packets: %v", len(got), err)
	}
}

func TestRedact(t *testing.T) {
	steps := []struct{ command, response, file, want string }{
		{"00200001 02 3132", "9000", "", "00200001022a2a 9000"},
		{"002c0001 10 3132", "6700", "", "002c0001102a2a 6700"},
		{"00880081 01 aa", "6109", "", "0088008101aa 6109"},
		{"01a40004 02 3f00", "6102", "", "01a40004023f00 6102"},
		{"01c00000 02", "6200 9000", "", "01c0000002 62009000"},
		{"00b00000 01", "07 9000", "MF/EF.PL", "00b0000001 079000"},
		{"00c00000 09", "db 0111 022222 023333 9000", "", "00c0000009 db012a022a2a022a2a9000"},
		{"00c00000 04", "db 0811 22 6105", "", "00c0000004 2a2a2a2a6105"},
		{"00c00000 04", "dc 021122 9000", "", "00c0000004 dc0211229000"},
		{"a0c00000 04", "dc 021122 9000", "", "a0c0000004 2a2a2a2a9000"},
		{"00a40004 02 6f08", "6102", "MF/ADF.USIM/EF.Keys", "00a40004026f08 6102"},
		{"00c00000 02", "6200 9000", "MF/ADF.USIM/EF.Keys", "00c0000002 62009000"},
		{"00d60000 01 11", "9000", "MF/ADF.USIM/EF.Keys", "00d60000012a 9000"},
		{"00b00000 01", "11 9000", "MF/ADF.USIM/af20", "00b0000001 2a9000"},
	}
	var want []string
	capture := record(Options{Redact: true}, func(r *Recorder) {
		s := r.Source("a", "1")
		for i, step := range steps {
			command := unhex(step.command)
			s.APDU(command, unhex(step.response), step.file)
			want = append(want, fmt.Sprint(i+1, " a ", step.want))
		}
	})
	expectLines(t, capture, want...)
	if p := must(must(NewReader(bytes.NewReader(capture))).Next()); !p.Redacted || p.Card.ICCID != "1" {
		t.Errorf("first packet: %+v", p)
	}
}

func TestOutputAttachedAfterAuthenticateIsRedacted(t *testing.T) {
	var r Recorder
	var plain, redacted buffer
	s := r.Source("a", "")
	s.APDU(unhex("00880081 01 aa"), unhex("6103"), "")
	r.ToStream(&redacted, Options{Redact: true})
	r.ToStream(&plain, Options{})
	s.APDU(unhex("00c00000 03"), unhex("db0111 9000"), "")
	if err := r.Close(); err != nil || r.Active() {
		t.Fatal("not closed: ", err)
	}
	expectLines(t, redacted.bytes(), "1 a 00c0000003 db012a9000")
	expectLines(t, plain.bytes(), "1 a 00c0000003 db01119000")
}

func TestManyCardsAtOnce(t *testing.T) {
	const cards = 10000
	capture := record(Options{}, func(r *Recorder) {
		var wg sync.WaitGroup
		for group := range 10 {
			wg.Go(func() {
				for i := group; i < cards; i += 10 {
					r.Source(fmt.Sprintf("%04x", i), "").ATR([]byte{byte(i >> 8), byte(i)})
				}
			})
		}
		wg.Wait()
	})
	got := must(lines(capture))
	for _, line := range got {
		if fields := strings.Fields(line); fields[1] != fields[2] {
			t.Fatal("on the wrong interface: ", line)
		}
	}
	if len(got) != cards {
		t.Errorf("%d packets", len(got))
	}
}

func TestStalledReaderCostsPacketsOnly(t *testing.T) {
	const sent = 100000
	var r Recorder
	var log buffer
	_, stalled := io.Pipe()
	o := r.ToStream(stalled, Options{Log: log.logger()})
	s, command, response := r.Source("a", ""), unhex("00b0000000"), append(make([]byte, 256), 0x90, 0)
	for range sent {
		s.APDU(command, response, "")
	}
	if dropped := o.Dropped(); dropped == 0 || dropped > sent-queueLimit/512 {
		t.Errorf("%d dropped while stalled", dropped)
	}
	if err := o.Close(); err != nil || r.Dropped() != sent {
		t.Errorf("%d dropped in all: %v", r.Dropped(), err)
	}
	if text := string(log.bytes()); !strings.Contains(text, "dropped=100000") {
		t.Error("log: ", text)
	}
}

func TestStreamEndsWhenItsReaderLeaves(t *testing.T) {
	var r Recorder
	reader, writer := io.Pipe()
	o := r.ToStream(writer, Options{})
	if n := must(reader.Read(make([]byte, 1000))); n < 28 {
		t.Fatalf("the header has %d bytes", n)
	}
	reader.Close()
	r.Source("a", "").ATR(unhex("3b00"))
	<-o.Done()
	if r.Active() || o.Dropped() != 1 {
		t.Errorf("active %v, dropped %d", r.Active(), o.Dropped())
	}
}

func TestUDP(t *testing.T) {
	listener := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer listener.Close()
	var r Recorder
	o := must(r.ToUDP(listener.LocalAddr().String(), Options{}))
	defer o.Close()
	r.Source("alice", "").Frame([]byte("no GSMTAP, so not for this output"))
	session(&r)
	_ = listener.SetDeadline(time.Now().Add(time.Minute))
	for _, want := range []string{"020404000000000000000000010000003b00", "0204040000000000000000000000000000a40004023f00611c"} {
		datagram := make([]byte, 100)
		if n, _, err := listener.ReadFrom(datagram); !bytes.Equal(datagram[:n], unhex(want)) {
			t.Errorf("got %x, %v; want %s", datagram[:n], err, want)
		}
	}
	listener.Close()
	session(&r)
	if err := o.Close(); err != nil || o.Dropped() != 0 {
		t.Errorf("with nobody listening: %d dropped, %v", o.Dropped(), err)
	}
}

func TestRecordingDoesNotAllocate(t *testing.T) {
	var r Recorder
	o := r.newOutput("test", Options{})
	o.queue = batch{events: make([]event, 0, 200), data: make([]byte, 0, 4000)}
	r.attach(o)
	s, command, response := r.Source("a", ""), unhex("00b0000002"), unhex("01029000")
	if n := testing.AllocsPerRun(100, func() { s.APDU(command, response, "MF/EF.ICCID") }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestLinesJoinAResponseOrGiveUpOnIt(t *testing.T) {
	var r Recorder
	var out buffer
	o := r.ToLines(func(_ time.Time, card Card, line string) {
		fmt.Fprintln(&out, card.Name, strings.Join(strings.Fields(line), " "))
	}, Options{})
	defer o.Close()
	alice, bob := r.Source("alice", "1"), r.Source("bob", "2")
	alice.ATR(unhex("3b00"))
	alice.Note("power on")
	alice.APDU(unhex("00a40004 02 2fe2"), unhex("6111"), "")
	bob.APDU(unhex("00200001 08 31323334ffffffff"), unhex("9000"), "")
	alice.APDU(unhex("00c00000 11"), unhex("620f 82024121 83022fe2 8002000a 880110 9000"), "")
	alice.APDU(unhex("00a40004 02 2f00"), unhex("611c"), "")
	eventually(t, "the command whose response nobody fetches", func() bool { return bytes.Contains(out.bytes(), []byte("EF.DIR")) })
	for _, want := range []string{
		"alice power on\nbob ch0 VERIFY PIN - 9000 success; PIN1 (secret)\n", "alice ch0 SELECT EF.ICCID 9000 success; 2FE2, transparent 10, SFI 2\n",
	} {
		if got := string(out.bytes()); !strings.Contains(got, want) || strings.Count(got, "\n") != 4 {
			t.Errorf("%q is not among the four lines of\n%s", want, got)
		}
	}
}
