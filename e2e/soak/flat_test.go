package soak

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// fullSoak is the size from which memory has had time to settle, and so must stay flat too.
const fullSoak = 1_000_000

func TestALongRunStaysRightAndFlat(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	users := newUsers(t, dir, newRandom(t))
	p := harness.StartPcscd(t, slots)
	d := p.Run("--metrics", "127.0.0.1:0", dir)
	d.WaitLog("/metrics")
	url := regexp.MustCompile(`http://\S+/metrics`).FindString(d.Log())

	rounds := max(12, *commands/10_000)
	samples := map[string][]float64{}
	for round := 0; round < rounds && !t.Failed(); round++ {
		var disconnects []func()
		var busy sync.WaitGroup
		for _, u := range users {
			disconnects = append(disconnects, u.connect(p))
			busy.Go(func() { u.work(*commands * (round + 1) / rounds / slots) })
		}
		busy.Wait()
		// A slot takes a second descriptor once it has waited in the kernel, for which it needs a free processor.
		for _, u := range users {
			time.Sleep(30 * time.Millisecond)
			u.work(u.sent + 20)
		}
		sample(t, samples, url, d.StateDir)
		for _, disconnect := range disconnects {
			disconnect()
		}
		disturb(p, d, dir, users[round%slots], round)
	}

	t.Logf("%d commands in %d rounds", users[0].sent+users[1].sent, rounds)
	wantFlat(t, samples, "go_goroutines", 1)
	wantFlat(t, samples, "process_open_fds", 1)
	wantFlat(t, samples, "state file", 1)
	if *commands >= fullSoak {
		wantFlat(t, samples, "process_resident_memory_bytes", 1.1)
	}
}

// work sends commands until the user has sent that many in all.
func (u *user) work(total int) {
	for u.sent < total && u.lost == nil {
		switch u.random.IntN(40) {
		case 0:
			u.authenticate()
		case 1:
			u.guess()
		case 2:
			u.write()
		default:
			u.read()
		}
	}
	if u.lost != nil {
		u.t.Errorf("slot %d: %v", u.slot, u.lost)
	}
}

func disturb(p *harness.Pcscd, d *harness.Daemon, dir string, u *user, round int) {
	switch before := p.State(u.slot); round % 3 {
	case 0:
		u.revision++
		u.save(dir)
		p.WaitSwap(u.slot, before)
	case 1:
		d.Ask(control.Request{Command: control.CommandEject, Card: u.name()})
		d.Ask(control.Request{Command: control.CommandInsert, Card: u.name()})
		p.WaitSwap(u.slot, before)
	case 2:
		p.Restart()
	}
}

func sample(t *testing.T, samples map[string][]float64, url, stateDir string) {
	t.Helper()
	response, err := http.Get(url)
	harness.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	for _, match := range regexp.MustCompile(`(?m)^(\w+) (\S+)$`).FindAllStringSubmatch(string(text), -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		harness.Check(t, err)
		samples[match[1]] = append(samples[match[1]], value)
	}
	info, err := os.Stat(filepath.Join(stateDir, "state.db"))
	harness.Check(t, err)
	samples["state file"] = append(samples["state file"], float64(info.Size()))
}

// wantFlat compares the last quarter of the samples with the second. A scrape runs goroutines of its own, so it takes
// the lowest of the late ones: a leak lifts that above all that came before.
func wantFlat(t *testing.T, samples map[string][]float64, name string, tolerance float64) {
	t.Helper()
	all := samples[name]
	quarter := len(all) / 4
	if quarter == 0 {
		t.Fatalf("%s has only %d samples", name, len(all))
	}
	early, late := all[quarter:2*quarter], all[len(all)-quarter:]
	t.Logf("%s: %.0f to %.0f early, %.0f to %.0f late", name, slices.Min(early), slices.Max(early), slices.Min(late), slices.Max(late))
	if slices.Min(late) > slices.Max(early)*tolerance {
		t.Errorf("%s grows: %v", name, all)
	}
}
