package bench

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

const thousand, tenThousand = 1_000, 10_000

func BenchmarkMemory(b *testing.B) {
	f := newFleet(b, tenThousand)
	f.start()
	defer f.stop()
	for _, r := range f.readers {
		r.ok(selectISIM)
		r.ok(readIMPI)
	}
	kib := func(field string) float64 { return statusField(b, f.daemon, field) }
	atMost(b, "resident KiB a card", kib("VmRSS")/tenThousand, 48,
		fmt.Sprintf("%.0f MiB in all, %.0f MiB at the peak, %.0f threads", kib("VmRSS")/1024, kib("VmHWM")/1024, kib("Threads")))
}

// statusField is a number of /proc/PID/status.
func statusField(b *testing.B, p *harness.Process, name string) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	harness.Check(b, err)
	n, err := strconv.ParseFloat(string(regexp.MustCompile(name + `:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	harness.Check(b, err)
	return n
}

func BenchmarkScaling(b *testing.B) {
	var starts, reloads [2]timings
	fleets := []*fleet{newFleet(b, tenThousand), newFleet(b, thousand)}
	for round := range 7 {
		for i, f := range fleets {
			starts[i] = append(starts[i], f.start())
			for n := range 5 {
				reloads[i] = append(reloads[i], f.edit(n, round))
			}
			f.stop()
		}
	}
	compare(b, "start of 10,000 cards against 1,000", starts[0].median(), starts[1].median(), 12)
	compare(b, "reload of one card among them", reloads[0].median(), reloads[1].median(), 2)
}

// firstRelease had a third of today's files on a card.
const firstRelease = "0a4ef9ab61ef603bc5a51e7c5afc86015e381f0a"

func BenchmarkStartAgainstFirstRelease(b *testing.B) {
	dir := b.TempDir()
	if err := exec.Command("git", "-C", harness.Repo("."), "archive", "-o", filepath.Join(dir, "source.tar"), firstRelease).Run(); err != nil {
		b.Skipf("needs the history of the checkout: %v", err)
	}
	build := exec.Command("sh", "-c", "tar xf source.tar && go build -o vsim ./cmd/vsim")
	build.Dir = dir
	if output, err := build.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	var starts [2]timings
	f := newFleet(b, tenThousand)
	for range 3 {
		for i, binary := range []string{"", filepath.Join(dir, "vsim")} {
			f.binary = binary
			starts[i] = append(starts[i], f.start())
			f.stop()
		}
	}
	compare(b, "start of 10,000 cards against the first release", starts[0].median(), starts[1].median(), 1.5)
}

// edit returns the time from saving a card file until its old card leaves the reader.
func (f *fleet) edit(n, revision int) time.Duration {
	return timed(func() {
		f.save(n, fmt.Sprintf("msisdn: \"+155501%02d\"\n", revision))
		f.readers[n].awaitLeaving()
	})()
}

func BenchmarkGroupedCommits(b *testing.B) {
	f := newFleet(b, thousand)
	f.start()
	defer f.stop()
	var networks []*harness.Network
	for n, r := range f.readers {
		r.ok(selectISIM)
		networks = append(networks, f.keys[n].Network(b))
	}
	// each returns the time for one authentication, when that many cards do that many each, all at once.
	fetch := harness.Hex(b, getResponse)
	each := func(cards, count int) trial {
		return func() time.Duration {
			var clients sync.WaitGroup
			begin := make(chan struct{})
			for n := range cards {
				var exchanges [][2][]byte
				for range count {
					command, answer := networks[n].Next()
					exchanges = append(exchanges, [2][]byte{command, {0x61, 0x2C}}, [2][]byte{fetch, answer})
				}
				clients.Go(func() {
					<-begin
					for _, e := range exchanges {
						if got, err := f.readers[n].transmit(e[0]); err != nil || !bytes.Equal(got, e[1]) {
							b.Errorf("got %X, %v; want %X", got, err, e[1])
							return
						}
					}
				})
			}
			return timed(func() { close(begin); clients.Wait() })() / time.Duration(cards*count)
		}
	}
	t := alternate(9, 1, each(thousand, 10), each(1, 500))
	perSecond := func(t timings) float64 { return ratio(time.Second, t.median()) }
	atLeast(b, "authentications a second, 1,000 cards against one", perSecond(t[0])/perSecond(t[1]), 4,
		fmt.Sprintf("%.0f against %.0f", perSecond(t[0]), perSecond(t[1])))
}
