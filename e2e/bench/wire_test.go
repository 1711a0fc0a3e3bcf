package bench

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

const (
	batches, batchSize = 200, 200
	selectISIM         = "00A4040C07 A0000000871004"
	selectIMPI         = "00A4000C02 6F02"
	readIMPI           = "00B0820033"
	getResponse        = "00C000002C"
)

// roundTrip times a command that must get 9000.
func roundTrip(b *testing.B, terminal *harness.Terminal, command string) trial {
	b.Helper()
	raw, response := harness.Hex(b, command), make([]byte, 0, 258)
	return timed(func() {
		if response = terminal.Transmit(response[:0], raw); !bytes.HasSuffix(response, []byte{0x90, 0x00}) {
			b.Fatalf("%s got %X", command, response)
		}
	})
}

// startCard puts the built-in card into a slot, with the ISIM selected.
func startCard(b *testing.B, p *harness.Pcscd, slot int, options ...string) (*harness.Terminal, *harness.Daemon) {
	b.Helper()
	d := p.Run(append(options, "--vpcd", p.Address(slot), "--state", diskDir(b))...)
	terminal := p.Connect(slot)
	terminal.OK(selectISIM)
	return terminal, d
}

func BenchmarkRoundTrip(b *testing.B) {
	p := harness.StartPcscd(b, 2)
	card, _ := startCard(b, p, 0)
	floor := startFloor(b, p, 1, withQuickAck)
	for _, c := range []struct{ name, command string }{{"SELECT", selectIMPI}, {"READ BINARY", readIMPI}} {
		t := alternate(batches, batchSize, roundTrip(b, card, c.command), roundTrip(b, floor, c.command))
		atMost(b, c.name+", median", ratio(t[0].median(), t[1].median()), 1.15, versus(t[0].median(), t[1].median()))
		ours, theirs := t[0].percentile(99), t[1].percentile(99)
		atMost(b, c.name+", 99th percentile", ratio(ours, theirs), 1.5, versus(ours, theirs))
	}
}

// The slow card waits for a timer, so this ratio grows with the machine's speed. The floor's shows what the machine allows.
func BenchmarkAgainstACardWithoutQuickAck(b *testing.B) {
	p := harness.StartPcscd(b, 3)
	card, _ := startCard(b, p, 0)
	slow := roundTrip(b, startFloor(b, p, 1, withoutQuickAck), readIMPI)
	fast := []trial{roundTrip(b, card, readIMPI), roundTrip(b, startFloor(b, p, 2, withQuickAck), readIMPI)}
	var ours, floor, theirs timings
	for range 20 {
		t := alternate(5, batchSize, fast...)
		ours, floor, theirs = append(ours, t[0]...), append(floor, t[1]...), append(theirs, alternate(1, 5, slow)[0]...)
	}
	atLeast(b, "times faster", ratio(theirs.median(), ours.median()), 400,
		fmt.Sprintf("%s; the floor reaches %.0f", versus(ours.median(), theirs.median()), ratio(theirs.median(), floor.median())))
}

func BenchmarkCapture(b *testing.B) {
	sink, err := net.ListenPacket("udp", "127.0.0.1:0")
	harness.Check(b, err)
	defer sink.Close()
	p := harness.StartPcscd(b, 2)
	off, _ := startCard(b, p, 0)
	on, d := startCard(b, p, 1, "--pcap", filepath.Join(diskDir(b), "bench.pcapng"), "--gsmtap", sink.LocalAddr().String())
	t := alternate(batches, batchSize, roundTrip(b, on, readIMPI), roundTrip(b, off, readIMPI))
	atMost(b, "--pcap and --gsmtap, median", ratio(t[0].median(), t[1].median()), 1.3, versus(t[0].median(), t[1].median()))
	if dropped := d.Status().DroppedPackets; dropped > 0 {
		b.Errorf("the captures dropped %d packets", dropped)
	}
}

func BenchmarkDurableAuthenticate(b *testing.B) {
	p := harness.StartPcscd(b, 2)
	card, _ := startCard(b, p, 0)
	floor := startFloor(b, p, 1, withQuickAck)
	network, fetch := harness.BuiltinKeys.Network(b), harness.Hex(b, getResponse)
	authenticate := func() time.Duration {
		command, want := network.Next()
		return timed(func() {
			card.Transmit(nil, command)
			if got := card.Transmit(nil, fetch); !bytes.Equal(got, want) {
				b.Fatalf("got %X, want %X", got, want)
			}
		})()
	}

	// Each sync follows the overwrite of one page in place, which is the least that it can be asked to do.
	file, err := os.Create(filepath.Join(diskDir(b), "pages"))
	harness.Check(b, err)
	defer file.Close()
	page := make([]byte, os.Getpagesize())
	command, _ := network.Next()
	baseline := timed(func() {
		floor.Transmit(nil, command)
		for i := range 2 {
			page[0]++
			_, err := file.WriteAt(page, int64(i*len(page)))
			harness.Check(b, err)
			harness.Check(b, unix.Fdatasync(int(file.Fd())))
		}
		floor.Transmit(nil, fetch)
	})
	t := alternate(100, 20, authenticate, baseline)
	atMost(b, "AUTHENTICATE, median", ratio(t[0].median(), t[1].median()), 1.5, versus(t[0].median(), t[1].median()))
}

func BenchmarkExec(b *testing.B) {
	const poll = 400 * time.Millisecond
	harness.Binary(b)
	exec := timed(func() { harness.Output(b, harness.Exec(b, nil, "true")) })
	alone := func() time.Duration {
		start := time.Now()
		server, err := pcscd.Start(1)
		harness.Check(b, err)
		defer server.Close()
		return time.Since(start)
	}
	t := alternate(20, 1, exec, alone)
	atMost(b, "polls beyond pcscd's start", ratio(t[0].median()-t[1].median(), poll), 1, versus(t[0].median(), t[1].median()))
}
