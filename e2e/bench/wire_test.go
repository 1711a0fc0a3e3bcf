package bench

import (
	"bytes"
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
	selectMF           = "00A4000C02 3F00"
	readICCID          = "00B082000A"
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
	for _, pace := range []struct {
		name          string
		pause         time.Duration
		batches, size int
		target        float64
	}{
		{"no pause", 0, 60, 500, 1.08},
		{"1 ms pauses", time.Millisecond, 40, 100, 1.20},
	} {
		for _, c := range []struct{ name, command string }{{"SELECT", selectMF}, {"READ BINARY", readICCID}} {
			b.Run(pace.name+"/"+c.name, func(b *testing.B) {
				p := harness.StartPcscd(b, 2)
				cards := []*harness.Process{p.Run("--state", diskDir(b)).Process, startFloor(b, "127.0.0.1", p.Port(1), 1)}
				client := newClient(b, p)
				p.WaitCard(0)
				p.WaitCard(1)
				// A card's processor time counts from start to end, so what it does after a batch counts too.
				used := [2]time.Duration{-processorTime(b, cards[0]), -processorTime(b, cards[1])}
				var t [2]timings
				for range pace.batches {
					for slot := range cards {
						t[slot] = append(t[slot], client.send(slot, c.command, pace.size, pace.pause)...)
					}
				}
				for slot, card := range cards {
					used[slot] = (used[slot] + processorTime(b, card)) / time.Duration(len(t[slot]))
				}
				compare(b, "median", t[0].median(), t[1].median(), pace.target)
				compare(b, "99th percentile", t[0].percentile(99), t[1].percentile(99), 1.5)
				compare(b, "processor time a command", used[0], used[1], 1.6)
			})
		}
	}
}

func BenchmarkCapture(b *testing.B) {
	sink, err := net.ListenPacket("udp", "127.0.0.1:0")
	harness.Check(b, err)
	defer sink.Close()
	p := harness.StartPcscd(b, 2)
	off, _ := startCard(b, p, 0)
	on, d := startCard(b, p, 1, "--pcap", filepath.Join(diskDir(b), "bench.pcapng"), "--gsmtap", sink.LocalAddr().String())
	t := alternate(batches, batchSize, roundTrip(b, on, readIMPI), roundTrip(b, off, readIMPI))
	compare(b, "--pcap and --gsmtap, median", t[0].median(), t[1].median(), 1.3)
	if dropped := d.Status().DroppedPackets; dropped > 0 {
		b.Errorf("the captures dropped %d packets", dropped)
	}
}

func BenchmarkDurableAuthenticate(b *testing.B) {
	p := harness.StartPcscd(b, 2)
	card, _ := startCard(b, p, 0)
	startFloor(b, "127.0.0.1", p.Port(1), 1)
	floor := p.Connect(1)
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
	compare(b, "AUTHENTICATE, median", t[0].median(), t[1].median(), 1.5)
}

func BenchmarkExec(b *testing.B) {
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
	atMost(b, "polls beyond pcscd's start", ratio(t[0].median()-t[1].median(), pollTime), 1, versus(t[0].median(), t[1].median()))
}
