package daemon

import (
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config/watch"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may name another
	goleak.VerifyTestMain(m)
}

// firstPort and the few after it are privileged and unassigned, so no driver answers there.
const firstPort = 2

// start runs a daemon that reloads only when it is told to.
func start(tb testing.TB, stateDir string, paths ...string) *Daemon {
	tb.Helper()
	slots, err := SlotsFrom(slotAddress(0))
	harness.Check(tb, err)
	d, err := Start(Options{
		Paths: paths, KeepGoing: true, Slots: slots, StateDir: stateDir, Log: slog.New(slog.DiscardHandler),
		Listen: func() (net.Listener, error) { return net.Listen("unix", "@vsim-test-"+harness.RandomHex(8)) },
	})
	harness.Check(tb, err)
	d.stop()
	d.upkeep.Wait()
	return d
}

func slotAddress(n int) string { return fmt.Sprintf("127.77.0.1:%d", firstPort+n) }

// A cardFile is a subscriber's number, and a slot or anySlot.
type cardFile struct{ number, slot int }

const anySlot = -1

func (f cardFile) imsi() string { return fmt.Sprintf("00101%010d", f.number) }

func (f cardFile) String() string {
	text := fmt.Sprintf("imsi: %q\nauth: {k: %s, opc: %s}\n", f.imsi(), harness.BuiltinKeys.K, harness.BuiltinKeys.OPc)
	if f.slot != anySlot {
		text += "reader: " + slotAddress(f.slot) + "\n"
	}
	return text
}

func layout(d *Daemon) string {
	var cards []string
	status := d.Status()
	for _, c := range status.Cards {
		_, port, _ := net.SplitHostPort(c.Slot)
		cards = append(cards, fmt.Sprintf("%s=%s@%s", c.Name, strings.TrimLeft(c.IMSI[5:], "0"), port))
		if c.ReloadError != "" {
			cards[len(cards)-1] += "!"
		}
	}
	for _, f := range status.Failed {
		cards = append(cards, filepath.Base(f.File)+"!")
	}
	return strings.Join(cards, " ")
}

func TestCardsClaimICCIDsAndSlots(t *testing.T) {
	type files = map[string]cardFile
	for name, test := range map[string]struct {
		before, after files
		want          string // NAME=NUMBER@PORT, with ! for an error
	}{
		"trading ICCIDs":             {files{"a": {1, anySlot}, "b": {2, anySlot}}, files{"a": {2, anySlot}, "b": {1, anySlot}}, "a=2@2 b=1@3"},
		"trading slots":              {files{"a": {1, 0}, "b": {2, 1}}, files{"a": {1, 1}, "b": {2, 0}}, "b=2@2 a=1@3"},
		"a newcomer wants an ICCID":  {files{"b": {1, anySlot}}, files{"a": {1, anySlot}, "b": {1, anySlot}}, "b=1@2 a.yaml!"},
		"a newcomer wants a slot":    {files{"b": {1, anySlot}}, files{"a": {2, 0}, "b": {1, anySlot}}, "b=1@2 a.yaml!"},
		"an edit wants an ICCID":     {files{"a": {1, anySlot}, "b": {2, anySlot}}, files{"a": {2, anySlot}, "b": {2, anySlot}}, "a=1@2! b=2@3"},
		"a failed edit keeps claims": {files{"b": {1, 0}, "c": {2, 1}}, files{"a": {1, 2}, "b": {2, 0}, "c": {2, 1}}, "b=1@2! c=2@3 a.yaml!"},
		"the loser's turn comes":     {files{"a": {1, anySlot}, "b": {1, anySlot}}, files{"b": {1, anySlot}}, "b=1@2"},
		"a gap is filled":            {files{"a": {1, anySlot}, "b": {2, anySlot}}, files{"b": {2, anySlot}, "c": {3, anySlot}}, "c=3@2 b=2@3"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for name, f := range test.before {
				harness.WriteFile(t, dir, name+".yaml", f.String())
			}
			d := start(t, "", dir)
			defer d.Close()
			var change watch.Change
			for _, name := range []string{"a", "b", "c"} {
				if f, kept := test.after[name]; !kept {
					os.Remove(filepath.Join(dir, name+".yaml"))
				} else if f != test.before[name] {
					harness.WriteFile(t, dir, name+".yaml", f.String())
				} else {
					continue
				}
				change.Names = append(change.Names, filepath.Join(dir, name+".yaml"))
			}
			d.reload(change)
			if got := layout(d); got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}

func TestATakenListeningPortIsTriedAgain(t *testing.T) {
	squatter, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Check(t, err)
	dir := t.TempDir()
	harness.WriteFile(t, dir, "a.yaml", cardFile{1, anySlot}.String()+fmt.Sprintf("reader: {listen: %q}", squatter.Addr()))
	d := start(t, "", dir)
	defer d.Close()
	if failed := d.Status().Failed; len(failed) != 1 || !strings.Contains(failed[0].Error, "address already in use; free that port") {
		t.Fatalf("the failures are %+v", failed)
	}
	squatter.Close()
	d.tidy()
	if status := d.Status(); len(status.Failed) != 0 || !status.Cards[0].Listen {
		t.Errorf("the status is %+v", status)
	}
}

// A lab is the model of a directory of cards that people edit while terminals use them.
type lab struct {
	tb         testing.TB
	dir, state string
	daemon     *Daemon
	files      map[string]cardFile // those that are valid by themselves
	touched    map[string]bool     // since the last reload
	tries      map[string]int      // PIN2's wrong tries, by IMSI
	challenges map[string][][]byte // accepted, by IMSI
	network    *harness.Network
}

func (l *lab) pick(t *rapid.T) (name, path string) {
	name = rapid.SampledFrom([]string{"a", "b", "c", "d"}).Draw(t, "file")
	l.touched[name] = true
	return name, filepath.Join(l.dir, name+".yaml")
}

func (l *lab) save(t *rapid.T) {
	name, _ := l.pick(t)
	l.files[name] = cardFile{rapid.IntRange(1, 5).Draw(t, "number"), rapid.IntRange(anySlot, 3).Draw(t, "slot")}
	harness.WriteFile(l.tb, l.dir, name+".yaml", l.files[name].String())
}

func (l *lab) spoil(t *rapid.T) {
	name, path := l.pick(t)
	delete(l.files, name)
	if rapid.Bool().Draw(t, "delete") {
		os.Remove(path)
	} else {
		harness.WriteFile(l.tb, l.dir, name+".yaml", "imsi: broken")
	}
}

func (l *lab) reload(t *rapid.T) {
	before := l.daemon.Status().Cards
	change := watch.Change{All: rapid.Bool().Draw(t, "all")}
	for _, name := range slices.Sorted(maps.Keys(l.touched)) {
		change.Names = append(change.Names, filepath.Join(l.dir, name+".yaml"))
	}
	result := l.daemon.reload(change)
	for _, c := range before {
		moved := slices.ContainsFunc(result.Changes, func(change control.Change) bool { return change.File == c.File })
		if moved && !l.touched[c.Name] && c.ReloadError == "" {
			t.Fatalf("%s noticed the edit of another file: %+v", c.Name, result)
		}
	}
	clear(l.touched)
	l.checkLayout(t)
}

func (l *lab) restart(t *rapid.T) {
	harness.Check(l.tb, l.daemon.Close())
	l.daemon = start(l.tb, l.state, l.dir)
	clear(l.touched)
	l.checkLayout(t)
}

// checkLayout checks that no two cards share anything, and that each file has its card or an error.
func (l *lab) checkLayout(t *rapid.T) {
	status, taken := l.daemon.Status(), map[string]bool{}
	for _, c := range status.Cards {
		if taken[c.ICCID] || taken[c.Slot] {
			t.Fatalf("two cards share an ICCID or a slot: %s", layout(l.daemon))
		}
		taken[c.ICCID], taken[c.Slot], taken[c.File] = true, true, true
		f, valid := l.files[c.Name]
		if c.ReloadError == "" && (!valid || c.IMSI != f.imsi() || f.slot != anySlot && c.Slot != slotAddress(f.slot)) {
			t.Fatalf("%s is not what its file says: %s", c.Name, layout(l.daemon))
		}
	}
	for _, f := range status.Failed {
		taken[f.File] = true
	}
	for name := range l.files {
		if !taken[filepath.Join(l.dir, name+".yaml")] {
			t.Fatalf("%s has neither a card nor an error: %s", name, layout(l.daemon))
		}
	}
}

// use checks that a card has its own past and no other's, and adds to it.
func (l *lab) use(t *rapid.T) {
	seats := l.daemon.allSeats()
	if len(seats) == 0 {
		t.Skip("no card")
	}
	s := seats[rapid.IntRange(0, len(seats)-1).Draw(t, "card")]
	imsi := s.definition.IMSI()
	expect := func(want apdu.Status, command []byte) {
		if _, got := apdu.Split(s.Transmit(nil, command)); got != want {
			t.Fatalf("%s: %X got %s, want %s", imsi, command, got, want)
		}
	}
	s.Reset()
	expect(apdu.StatusOK, harness.Hex(l.tb, "00A4040C07 A0000000871004"))
	expect(apdu.StatusTriesLeft.WithCount(3-l.tries[imsi]), harness.Hex(l.tb, "0020008100"))
	if l.tries[imsi] < 2 {
		l.tries[imsi]++
		expect(apdu.StatusTriesLeft.WithCount(3-l.tries[imsi]), harness.Hex(l.tb, "0020008108 30303030FFFFFFFF"))
	}
	for _, replay := range l.challenges[imsi] {
		expect(0x6110, replay)
	}
	fresh, _ := l.network.Next()
	expect(0x612C, fresh)
	l.challenges[imsi] = append(l.challenges[imsi], fresh)
}

func TestEditsNeverMixUpCards(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		l := &lab{
			tb: t, dir: t.TempDir(), state: t.TempDir(), network: harness.BuiltinKeys.Network(t),
			files: map[string]cardFile{}, touched: map[string]bool{}, tries: map[string]int{}, challenges: map[string][][]byte{},
		}
		l.daemon = start(t, l.state, l.dir)
		defer func() { l.daemon.Close() }()
		rt.Repeat(map[string]func(*rapid.T){
			"save": l.save, "save another": l.save, "spoil": l.spoil, "reload": l.reload, "restart": l.restart, "use": l.use,
		})
	})
}
