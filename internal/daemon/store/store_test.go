package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
)

func open(tb testing.TB, dir string) *Store {
	tb.Helper()
	s, err := Open(dir, "")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { s.Close() })
	return s
}

func put(s *Store, iccid, key, value string) error {
	return s.Card(iccid).Commit([]card.Change{{Key: key, Value: []byte(value)}})
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func wantState(t *testing.T, s *Store, iccid string, want State) {
	t.Helper()
	got, err := s.Load(iccid)
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("state of %s (-want +got):\n%s", iccid, diff)
	}
}

func TestCommitAndLoad(t *testing.T) {
	for name, s := range map[string]*Store{"memory": Memory(), "file": open(t, t.TempDir())} {
		t.Run(name, func(t *testing.T) {
			value := []byte("one")
			must(t, s.Card("891").Commit([]card.Change{
				{Key: "a/b", Value: value}, {Key: "empty", Value: []byte{}}, {Key: "gone", Value: []byte{1}},
			}))
			value[0] = 'X' // the card may use its buffer again
			must(t, s.Card("891").Commit([]card.Change{{Key: "gone"}, {Key: "never there"}}))
			must(t, put(s, "8912", "a/b", "two"))

			wantState(t, s, "891", State{"a/b": []byte("one"), "empty": {}})
			wantState(t, s, "8912", State{"a/b": []byte("two")})
			wantState(t, s, "89", nil)
			if all, err := s.LoadAll(); err != nil || len(all) != 2 {
				t.Errorf("LoadAll = %v, %v", all, err)
			}
		})
	}
}

func TestStateSurvivesReopening(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "state")
	s := open(t, dir)
	must(t, s.Card("891").Commit([]card.Change{{Key: "k", Value: []byte{}}, {Key: "k", Value: []byte("v")}, {Key: "e", Value: []byte{}}}))
	must(t, s.Close())
	if err := put(s, "891", "k", "late"); err == nil {
		t.Error("a closed store took a write")
	}
	for path, want := range map[string]os.FileMode{dir: 0o700, filepath.Join(dir, FileName): 0o600} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
			t.Errorf("%s: %v, %v; want mode %o", path, info, err, want)
		}
	}
	want := State{"k": []byte("v"), "e": {}}
	if read, err := Read(dir); err != nil || !cmp.Equal(read["891"], want) {
		t.Errorf("Read = %v, %v", read, err)
	}
	wantState(t, open(t, dir), "891", want)
}

func TestReadMakesNothing(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "missing")} {
		if states, err := Read(path); err != nil || len(states) != 0 {
			t.Errorf("Read(%s) = %v, %v", path, states, err)
		}
	}
	if made, _ := os.ReadDir(dir); len(made) > 0 {
		t.Errorf("Read made %v", made)
	}
}

func TestKeyLimit(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, put(s, "891", strings.Repeat("k", maxKeySize), "v"))
	if err := put(s, "891", strings.Repeat("k", 1<<20), "v"); err == nil || s.Err() != nil {
		t.Errorf("a huge key: %v, and the store says %v", err, s.Err())
	}
}

func TestSecondOpenIsToldTheHolder(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(dir, "/run/a.sock")
	must(t, err)
	_, openErr := Open(dir, "")
	_, readErr := Read(dir)
	for _, err := range []error{openErr, readErr} {
		var held *HeldError
		if !errors.As(err, &held) || held.Socket != "/run/a.sock" || !strings.Contains(err.Error(), fmt.Sprint("pid ", os.Getpid())) {
			t.Errorf("error = %v (%+v)", err, held)
		}
	}
	must(t, s.Close())
	open(t, dir)
}

// gated is a backend whose transactions end when the test says so.
type gated struct {
	memory
	sizes   chan int
	results chan error
}

func (g gated) apply(writes []write) error {
	g.sizes <- len(writes)
	return <-g.results
}

func TestWritersWhoArriveDuringATransactionShareTheNext(t *testing.T) {
	g := gated{sizes: make(chan int), results: make(chan error)}
	s := &Store{backend: g}
	errs := make(chan error)
	go func() { errs <- put(s, "0", "k", "v") }()
	if size := <-g.sizes; size != 1 {
		t.Fatalf("the first transaction has %d writes", size)
	}
	const others = 50
	for i := range others {
		go func() { errs <- put(s, fmt.Sprint(i), "k", "v") }()
	}
	for gathered := 0; gathered < others; {
		s.mu.Lock()
		if s.next != nil {
			gathered = len(s.next.writes)
		}
		s.mu.Unlock()
	}
	g.results <- nil
	must(t, <-errs)
	if size := <-g.sizes; size != others {
		t.Errorf("the second transaction has %d writes, want %d", size, others)
	}
	g.results <- os.ErrPermission
	for range others {
		if err := <-errs; !errors.Is(err, os.ErrPermission) {
			t.Fatalf("a member of a failed group got %v", err)
		}
	}
}

func TestLoneWriterWaitsForNoTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := gated{sizes: make(chan int, 1), results: make(chan error, 1)}
		g.results <- nil
		go func() { _ = put(&Store{backend: g}, "891", "k", "v") }()
		synctest.Wait() // the bubble's clock stands still meanwhile
		if len(g.sizes) != 1 {
			t.Error("the write has not reached the backend")
		}
	})
}

func TestConcurrentWritersLoseNothing(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	var wg sync.WaitGroup
	for i := range 100 {
		wg.Go(func() {
			for n := range 5 {
				if err := put(s, fmt.Sprint(i), "n", fmt.Sprint(i, n)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	must(t, s.Close())
	s = open(t, dir)
	for i := range 100 {
		wantState(t, s, fmt.Sprint(i), State{"n": fmt.Append(nil, i, 4)})
	}
}

func TestDefaultDir(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	for _, test := range []struct{ systemd, xdg, want string }{
		{"/var/lib/vsim:/var/lib/other", "/x", "/var/lib/vsim"},
		{"", "/x", "/x/vsim"},
		{"", "relative", "/home/u/.local/state/vsim"},
	} {
		t.Setenv("STATE_DIRECTORY", test.systemd)
		t.Setenv("XDG_STATE_HOME", test.xdg)
		if got, err := DefaultDir(); got != test.want || err != nil {
			t.Errorf("%+v: got %s, %v", test, got, err)
		}
	}
}
