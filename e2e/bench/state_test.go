package bench

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// BenchmarkExportOfModels holds `vsim export --all` against the daemon's start, before and after each card has
// authenticated and has had a file written.
func BenchmarkExportOfModels(b *testing.B) {
	f := newFleet(b, thousand)
	for n := range thousand {
		f.save(n, "model: sysmoISIM-SJA5\n")
	}
	var starts, untouched, used timings
	export := func() time.Duration {
		cmd := harness.Vsim(b, "export", "--all", "--control", f.socket, "--out", b.TempDir())
		return timed(func() { harness.Output(b, cmd) })()
	}
	for range 5 {
		starts, untouched = append(starts, f.start()), append(untouched, export())
		for n, r := range f.readers {
			challenge, _ := f.keys[n].Network(b).Next()
			r.ok(selectISIM)
			_, err := r.transmit(challenge)
			harness.Check(b, err)
			r.ok("00A4080C022F05")
			r.ok("00D60000026465")
		}
		used = append(used, export())
		f.stop()
	}
	compare(b, "export of 1,000 models against their start", untouched.median(), starts.median(), 3)
	compare(b, "the same once they have been used", used.median(), starts.median(), 3)
}

// BenchmarkReloadOfALargeCard asks for another card's status all the while, and holds the slowest answer against the reload.
func BenchmarkReloadOfALargeCard(b *testing.B) {
	f := newFleet(b, 2)
	large := func(revision int) string {
		var text strings.Builder
		fmt.Fprintf(&text, "usim: {spn: Lab %d}\nfiles:\n", revision)
		for i := range 3700 {
			fmt.Fprintf(&text, "  %04X: %s\n", 0x4000+i, strings.Repeat("ab", 1000))
		}
		return text.String()
	}
	f.save(0, large(0))
	f.start()
	defer f.stop()
	f.readers[0].ok("00A4080C022F05")
	f.readers[0].ok("00D60000026465")
	client := control.Client{Path: f.socket}
	var reloads, slowest timings
	for revision := range 5 {
		f.save(0, large(revision+1))
		done := make(chan time.Duration)
		go func() {
			done <- timed(func() { harness.Output(b, harness.Vsim(b, "reload", "--control", f.socket)) })()
		}()
		var answers timings
		for len(reloads) == revision {
			answers = append(answers, timed(func() {
				_, err := client.Do(b.Context(), control.Request{Command: control.CommandStatus, Card: "00001"})
				harness.Check(b, err)
				f.readers[1].ok(selectISIM)
			})())
			select {
			case took := <-done:
				reloads = append(reloads, took)
			case <-time.After(time.Millisecond):
			}
		}
		slowest = append(slowest, slices.Max(answers))
	}
	compare(b, "slowest status and command of another card, against the reload of a card of 3,700 files", slowest.median(), reloads.median(), 0.25)
}
