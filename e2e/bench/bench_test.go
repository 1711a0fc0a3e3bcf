// Package bench measures vsim against baselines that are taken in the same run, in alternating batches.
// `make bench` runs it, and fails where a ratio misses its target. docs/reference/performance.md has the figures.
package bench

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// timings are the durations of one kind of operation.
type timings []time.Duration

func (t timings) percentile(p int) time.Duration {
	return slices.Sorted(slices.Values(t))[(len(t)-1)*p/100]
}

func (t timings) median() time.Duration { return t.percentile(50) }

// A trial does something once, and returns how long the part that counts took.
type trial func() time.Duration

func timed(operation func()) trial {
	return func() time.Duration {
		start := time.Now()
		operation()
		return time.Since(start)
	}
}

// alternate runs each trial in batches of that size, taking turns, so that all meet the same noise.
func alternate(batches, size int, trials ...trial) []timings {
	results := make([]timings, len(trials))
	for range batches {
		for i, run := range trials {
			for range size {
				results[i] = append(results[i], run())
			}
		}
	}
	return results
}

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }

func round(d time.Duration) time.Duration {
	if d.Abs() > 10*time.Millisecond {
		return d.Round(100 * time.Microsecond)
	}
	return d.Round(100 * time.Nanosecond)
}

func versus(a, b time.Duration) string { return fmt.Sprintf("%s against %s", round(a), round(b)) }

// compare reports a time as a multiple of its baseline, which must be at most target.
func compare(b *testing.B, name string, got, baseline time.Duration, target float64) {
	b.Helper()
	atMost(b, name, ratio(got, baseline), target, versus(got, baseline))
}

func atMost(b *testing.B, name string, got, target float64, detail string) {
	b.Helper()
	report(b, got <= target, fmt.Sprintf("%s: %.2f, at most %g (%s)", name, got, target, detail))
}

func atLeast(b *testing.B, name string, got, target float64, detail string) {
	b.Helper()
	report(b, got >= target, fmt.Sprintf("%s: %.2f, at least %g (%s)", name, got, target, detail))
}

func report(b *testing.B, met bool, text string) {
	b.Helper()
	b.ReportMetric(0, "ns/op") // hides the time of the whole benchmark, which means nothing
	if met {
		b.Log("ok   ", text)
	} else {
		b.Error("MISS ", text)
	}
}

// diskDir is a directory for state. TMPDIR is often in memory, where a sync costs nothing.
func diskDir(b *testing.B) string {
	b.Helper()
	harness.Check(b, os.MkdirAll(harness.Repo("bin"), 0o755))
	dir, err := os.MkdirTemp(harness.Repo("bin"), "bench-") //nolint:usetesting // it must be on the checkout's disk
	harness.Check(b, err)
	b.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}
