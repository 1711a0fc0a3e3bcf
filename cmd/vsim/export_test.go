package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/format"
)

// BenchmarkExport holds the export for Open5GS against the check of the same card files.
func BenchmarkExport(b *testing.B) {
	const cards, target = 200, 2.0
	for name, more := range map[string]string{"plain": "", "with_PINs": "pins: {pin1: {value: '4711'}}\nisim: {impi: zoe@example.org}\n"} {
		b.Run(name, func(b *testing.B) {
			dir := b.TempDir()
			for i := range cards {
				text := fmt.Sprintf("imsi: '00101%010d'\nauth: {k: '%032x', opc: '%032[2]x'}\n%s", i, i+1, more)
				if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".yaml")), []byte(text), 0o600); err != nil {
					b.Fatal(err)
				}
			}
			f, _ := format.Find(format.Writable(), "open5gs")
			var checking, exporting time.Duration
			for b.Loop() {
				start := time.Now()
				if results := checkCards(b.Context(), snapshot.New(b.Context(), snapshot.Choice{NoState: true}), []string{dir}); !results[0].OK {
					b.Fatal(results[0].Problems)
				}
				checked := time.Now()
				source, err := snapshot.Open(b.Context(), snapshot.Choice{Cards: []string{dir}, NoState: true})
				if err == nil {
					_, err = exporter.Export(f, source.Files, source.Card, exporter.Options{})
				}
				if err != nil {
					b.Fatal(err)
				}
				checking, exporting = checking+checked.Sub(start), exporting+time.Since(checked)
			}
			ratio := exporting.Seconds() / checking.Seconds()
			b.ReportMetric(float64(exporting.Microseconds())/float64(b.N*cards), "µs/card")
			if b.ReportMetric(ratio, "x-check"); ratio > target {
				b.Errorf("the export takes %.2f times as long as the check; the target is %v", ratio, target)
			}
		})
	}
}
