package bench

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// pollTime is how often pcscd asks each slot for its ATR.
const pollTime = 400 * time.Millisecond

// poll asks each reader for its ATR that many times, pollTime apart and with their turns spread evenly.
func poll(b *testing.B, readers []*reader, times int) {
	b.Helper()
	var polling sync.WaitGroup
	start := time.Now()
	for n, r := range readers {
		polling.Go(func() {
			for round := range times {
				time.Sleep(time.Until(start.Add(pollTime * time.Duration(round*len(readers)+n) / time.Duration(len(readers)))))
				if atr, err := r.transmit([]byte{4}); err != nil || atr[0] != 0x3B {
					b.Errorf("the ATR is %X, %v", atr, err)
					return
				}
			}
		})
	}
	polling.Wait()
}

func BenchmarkIdleCards(b *testing.B) {
	ours, floor := newFleet(b, tenThousand), newFleet(b, 0)
	const polls = 10
	var threads float64
	// measure returns the processor time that a fleet takes to answer one poll of every card. It ends the fleet,
	// since two at once would need too many open files.
	measure := func(f *fleet) time.Duration {
		defer f.stop()
		poll(b, f.readers, 2) // until the work of starting is over
		before := processorTime(b, f.daemon)
		poll(b, f.readers, polls)
		if f == ours {
			threads = max(threads, statusField(b, f.daemon, "Threads"))
		}
		return (processorTime(b, f.daemon) - before) / polls
	}
	t := alternate(3, 1,
		func() time.Duration { ours.start(); return measure(ours) },
		func() time.Duration { floor.startFloor(tenThousand); return measure(floor) })
	used, least := t[0].median(), t[1].median()
	atMost(b, "processor time of 10,000 polled cards", ratio(used, least), 1.6,
		fmt.Sprintf("%.2f processors against %.2f", ratio(used, pollTime), ratio(least, pollTime)))
	atMost(b, "threads", threads, 100, "the floor has one for each card")
}

// startFloor fills the fleet with the floor's cards in place of vsim's.
func (f *fleet) startFloor(size int) {
	listeners := f.listenAll(size)
	f.daemon = startFloor(f.b, f.host, firstPort, size)
	f.acceptAll(listeners)
}

func BenchmarkEditToClient(b *testing.B) {
	p, f := harness.StartPcscd(b, 2), newFleet(b, 1)
	p.Run("--state", diskDir(b), f.dir)
	p.WaitCard(0)
	client, err := p.Dial()
	harness.Check(b, err)
	defer client.Close()
	command := harness.Hex(b, readICCID)
	// read is a client that connects, reads EF.ICCID and leaves.
	read := func() string {
		card, err := client.Connect(p.Reader(0))
		if err != nil {
			return ""
		}
		defer card.Close()
		response, _ := card.Transmit(nil, command)
		return fmt.Sprintf("%X", response)
	}

	const edits = 20
	var t timings
	for n := range edits {
		time.Sleep(pollTime + pollTime*time.Duration(n)/edits) // meets each phase of the polls
		// EF.ICCID has the digits of each pair swapped.
		want := fmt.Sprintf("9800000000000000%d%d009000", n%10, n/10)
		t = append(t, timed(func() {
			f.save(0, fmt.Sprintf("iccid: \"8900000000000000%02d00\"\n", n))
			harness.Eventually(b, "the new ICCID", func() bool { return read() == want })
		})())
	}
	atMost(b, "polls from saving until a client reads the new value", ratio(t.median(), pollTime), 2.5,
		fmt.Sprintf("%s, from %s to %s", round(t.median()), round(t.percentile(0)), round(t.percentile(100))))
}
