package soak

import (
	"sync"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
)

// The cards do nothing but write, so most kills fall into a transaction. Every fourth start is killed too.
func TestNothingIsLostToSIGKILL(t *testing.T) {
	t.Parallel()
	dir, random := t.TempDir(), newRandom(t)
	users := newUsers(t, dir, random)
	p := harness.StartPcscd(t, slots)
	d := p.Run(dir)
	moment := func(within time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(within)))) }

	challenges, undecided := 0, 0
	for kill := 0; kill < *kills && !t.Failed(); kill++ {
		var busy sync.WaitGroup
		for _, u := range users {
			disconnect := u.connect(p)
			busy.Go(func() {
				defer disconnect()
				for i := 0; u.lost == nil && i < 1e6; i++ {
					[]func(){u.authenticate, u.guess, u.write, u.writeRemotely}[u.random.IntN(4)]()
				}
			})
		}
		moment(50 * time.Millisecond)
		d.Kill()
		busy.Wait()
		for _, u := range users {
			if challenges += len(u.answered); u.possible != u.state {
				undecided++
			}
			p.WaitEmpty(u.slot)
		}
		if kill%4 == 0 {
			starting := harness.Start(t, d.Vsim("run", "--vpcd", "127.0.0.1:1", "--state", d.StateDir, dir))
			moment(30 * time.Millisecond)
			starting.Kill()
		}
		d.Start()
	}
	for _, u := range users {
		u.connect(p)()
	}
	t.Logf("%d kills; %d answered challenges were refused afterwards; %d writes of a PIN or a file were under way", *kills, challenges, undecided)
	if challenges == 0 || users[0].state.counter == 0 {
		t.Error("no challenge, or no OTA packet, was answered before a kill")
	}
}
