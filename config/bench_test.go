package config

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/vsim-project/vsim/card"
)

func numberedCard(n int) []byte {
	return fmt.Appendf(nil, "imsi: \"00101%010d\"\nauth:\n  k: %032x\n  opc: %032x\n", n, n+1, n+2)
}

// BenchmarkParseAndBuild is what the daemon does for each default card when it starts.
func BenchmarkParseAndBuild(b *testing.B) {
	b.ReportAllocs()
	for n := 0; b.Loop(); n++ {
		d, err := Parse("card.yaml", numberedCard(n))
		must(b, err)
		_, err = d.Build()
		must(b, err)
	}
}

// BenchmarkLiveHeap reports what the daemon keeps of each default card.
func BenchmarkLiveHeap(b *testing.B) {
	const count = 2000
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // package unique lets go a cycle later
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / count
	}
	for b.Loop() {
		definitions, cards := make([]*Definition, count), make([]*card.Card, count)
		empty := live()
		for n := range count {
			var err error
			definitions[n], err = Parse(fmt.Sprintf("/etc/vsim/cards/00101%010d.yaml", n), numberedCard(n))
			must(b, err)
			cards[n], err = definitions[n].Build()
			must(b, err)
		}
		both := live()
		clear(definitions)
		cardsAlone := live()
		b.ReportMetric(both-cardsAlone, "B/definition")
		b.ReportMetric(cardsAlone-empty, "B/card")
		runtime.KeepAlive(definitions)
		runtime.KeepAlive(cards)
	}
}
