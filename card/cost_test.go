package card_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
)

// reading is what a terminal does all day, on the built-in card with its USIM selected.
var reading = []struct {
	name     string
	commands []string
}{
	{"SELECT", []string{"00A4000C 02 6F07"}},
	{"SELECT with FCP", []string{"00A40804 04 7FFF 6F07", "00C00000 19"}},
	{"SELECT by AID", []string{"00A40404 07 A0000000871002", "00C00000 2E"}},
	{"READ BINARY", []string{"00B08700 09"}},
	{"READ RECORD", []string{"00B201BC 50"}},
	{"STATUS", []string{"80F20000 2E"}},
}

// sender returns a function that sends the commands, which it has done once.
func sender(tb testing.TB, texts []string) func() {
	tb.Helper()
	term, response := builtin(tb), make([]byte, 0, 258)
	term.run("usim")
	var commands [][]byte
	for _, text := range texts {
		commands = append(commands, unhex(text))
	}
	send := func() {
		for _, command := range commands {
			if term.Transmit(response, command); term.Last().Status.Failed() {
				tb.Fatalf("%X gets %v", command, term.Last().Status)
			}
		}
	}
	send()
	return send
}

func TestReadingAllocatesNothing(t *testing.T) {
	for _, c := range reading {
		if n := testing.AllocsPerRun(100, sender(t, c.commands)); n != 0 {
			t.Errorf("%s allocates %v times", c.name, n)
		}
	}
}

func BenchmarkTransmit(b *testing.B) {
	for _, c := range reading {
		b.Run(c.name, func(b *testing.B) {
			send := sender(b, c.commands)
			b.ReportAllocs()
			for b.Loop() {
				send()
			}
		})
	}
}

// BenchmarkBuild makes default cards of different subscribers from their card files, and reports the heap that each keeps.
func BenchmarkBuild(b *testing.B) {
	liveHeap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	cards := []*card.Card{builtin(b).Card}
	before := liveHeap()
	b.ReportAllocs()
	for b.Loop() {
		text := fmt.Appendf(nil, "imsi: 00101%010d\nauth: {k: a%031[1]x, opc: b%031[1]x}", len(cards))
		cards = append(cards, must(must(config.Parse("card", text)).Build()))
	}
	b.ReportMetric((liveHeap()-before)/float64(b.N), "live-B/card")
	runtime.KeepAlive(cards)
}

// BenchmarkReadBinaryAgainstSelect holds a read by SFI, in a directory of some 150 files, against a SELECT there.
func BenchmarkReadBinaryAgainstSelect(b *testing.B) {
	repeated := func(send func()) func() {
		return func() {
			for range 10_000 {
				send()
			}
		}
	}
	atMost(b, 2, repeated(sender(b, []string{"00B08700 09"})), repeated(sender(b, []string{"00A4000C 02 6F07"})))
}

// BenchmarkRestoreOfCreatedFiles holds the restoring of 3,700 files in one directory against that of 370.
func BenchmarkRestoreOfCreatedFiles(b *testing.B) {
	restorer := func(count int) func() {
		term := insert(b, profile())
		term.run("adm1")
		for i := range count {
			term.run(create(0x4000+i, 4))
		}
		saved := term.store.entries
		return func() {
			if err := must(card.New(profile())).Restore(saved, nil); err != nil {
				b.Fatal(err)
			}
		}
	}
	atMost(b, 12, restorer(3700), restorer(370))
}

// atMost runs both in turns, and fails where the median time of the first is more than target times the second's.
func atMost(b *testing.B, target float64, measured, baseline func()) {
	b.Helper()
	var times [2][]time.Duration
	for b.Loop() {
		for i, run := range []func(){measured, baseline} {
			runtime.GC() // so that neither finds its files interned by the run before
			start := time.Now()
			run()
			times[i] = append(times[i], time.Since(start))
		}
	}
	median := func(i int) float64 { return float64(slices.Sorted(slices.Values(times[i]))[len(times[i])/2]) }
	ratio := median(0) / median(1)
	if b.ReportMetric(ratio, "times"); ratio > target {
		b.Errorf("it takes %.2f times as long; the target is %v", ratio, target)
	}
}
