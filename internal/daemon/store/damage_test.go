package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness"
)

// sample returns a state file with branch, overflow and free pages, and what
// it holds.
func sample(tb testing.TB) ([]byte, map[string]State) {
	tb.Helper()
	dir := tb.TempDir()
	s := open(tb, dir)
	var changes []card.Change
	for i := range 60 {
		changes = append(changes, card.Change{Key: fmt.Sprint("file/", i), Value: bytes.Repeat([]byte{byte(i)}, 100)})
	}
	must(tb, s.Card("891").Commit(changes))
	must(tb, put(s, "892", "big", strings.Repeat("x", 9000)))
	must(tb, put(s, "891", "sqn", "32"))
	states, err := s.LoadAll()
	must(tb, errors.Join(err, s.Close()))
	data, err := os.ReadFile(filepath.Join(dir, FileName))
	must(tb, err)
	return data, states
}

func dirWith(tb testing.TB, data []byte) string {
	tb.Helper()
	dir := tb.TempDir()
	must(tb, os.WriteFile(filepath.Join(dir, FileName), data, 0o600))
	return dir
}

// refusedOrWhole reads a changed file. Damage to unused bytes is harmless.
func refusedOrWhole(t *testing.T, dir string, data []byte, want map[string]State) (refused bool) {
	t.Helper()
	_ = os.Remove(filepath.Join(dir, FileName)) // ext4 flushes a file that is overwritten
	must(t, os.WriteFile(filepath.Join(dir, FileName), data, 0o600))
	got, err := Read(dir)
	if err == nil && !reflect.DeepEqual(got, want) {
		t.Fatal("a damaged file was read as other contents")
	}
	if err != nil && !strings.Contains(err.Error(), FileName) {
		t.Fatalf("the error does not name the file: %v", err)
	}
	return err != nil
}

func TestTruncatedFileIsRefusedAndKept(t *testing.T) {
	data, _ := sample(t)
	for _, size := range []int{0, 1, 100, 4096, 8192, 8193, 16384, 20000} {
		dir := dirWith(t, data[:size])
		if _, err := Open(dir, ""); err == nil || !strings.Contains(err.Error(), "is damaged: it is cut short") {
			t.Errorf("%d bytes: %v", size, err)
		}
		if after, _ := os.ReadFile(filepath.Join(dir, FileName)); !bytes.Equal(after, data[:size]) {
			t.Errorf("%d bytes: the file was changed", size)
		}
	}
}

func TestDamageNeverPassesUnseen(t *testing.T) {
	data, want := sample(t)
	dir, random, refused := t.TempDir(), rand.New(rand.NewPCG(1, 2)), 0
	pageSize := os.Getpagesize()
	for i := range 1500 {
		damaged := bytes.Clone(data)
		at := random.IntN(len(data)/pageSize) * pageSize
		switch i % 3 {
		case 0: // headers and offsets
			damaged[at+random.IntN(100)] ^= 1 << random.IntN(8)
		case 1:
			damaged[at+random.IntN(pageSize)] ^= 0xFF
		case 2: // a page written to the wrong place
			copy(damaged[at:at+pageSize], data[random.IntN(len(data)/pageSize)*pageSize:])
		}
		if refusedOrWhole(t, dir, damaged, want) {
			refused++
		}
	}
	if refused < 300 {
		t.Errorf("only %d files were refused", refused)
	}
}

func FuzzStateFile(f *testing.F) {
	data, want := sample(f)
	f.Add(uint(0), []byte("SQLite format 3"))
	f.Add(uint(4096+16+48), []byte{0xFF})
	f.Add(uint(4*4096+10), []byte{0xFF, 0xFF, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, at uint, patch []byte) {
		damaged := bytes.Clone(data)
		copy(damaged[at%uint(len(data)):], patch)
		refusedOrWhole(t, t.TempDir(), damaged, want)
	})
}

func TestOtherFormatsAreRefused(t *testing.T) {
	data, _ := sample(t)
	for want, change := range map[string]func(*bbolt.Tx) error{
		"a newer vsim wrote it, in format 2": func(tx *bbolt.Tx) error {
			return errors.Join(tx.DeleteBucket(cardsBucket), tx.Bucket(metaBucket).Put(formatKey, []byte("2")))
		},
		"not a state file of vsim": func(tx *bbolt.Tx) error { return tx.DeleteBucket(metaBucket) },
	} {
		dir := dirWith(t, data)
		db, err := openBolt(filepath.Join(dir, FileName), false)
		must(t, err)
		must(t, errors.Join(db.Update(change), db.Close()))
		if _, err := Open(dir, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}

func TestFileChangedWhileInUse(t *testing.T) {
	for name, change := range map[string]func(string) error{
		"removed":   os.Remove,
		"truncated": func(path string) error { return os.Truncate(path, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := open(t, dir)
			must(t, put(s, "891", "k", "v"))
			must(t, change(filepath.Join(dir, FileName)))
			if err := put(s, "891", "k", "w"); err == nil || !strings.Contains(err.Error(), "restart vsim") {
				t.Errorf("write: %v", err)
			}
			if _, err := s.Load("891"); (err != nil) != (name == "truncated") {
				t.Errorf("read: %v", err)
			}
		})
	}
}

func TestFullDisk(t *testing.T) {
	for _, when := range []string{"from the start", "later"} {
		t.Run(when, func(t *testing.T) {
			dir := harness.SmallDisk(t)
			filler := filepath.Join(dir, "filler")
			var s *Store
			if when == "later" {
				s = open(t, dir)
			}
			_ = os.WriteFile(filler, make([]byte, 1<<20), 0o600) // takes all that is left
			if s == nil {
				s = open(t, dir)
			}
			value := strings.Repeat("v", 30000)
			if err := put(s, "891", "k", value); !errors.Is(err, unix.ENOSPC) || s.Err() == nil {
				t.Fatalf("write = %v, Err = %v", err, s.Err())
			}
			wantState(t, s, "891", nil)

			must(t, os.Remove(filler))
			must(t, errors.Join(put(s, "891", "k", value), s.Err(), s.Close()))
			wantState(t, open(t, dir), "891", State{"k": []byte(value)})
		})
	}
}

func TestReadOnlyDirectory(t *testing.T) {
	var dir string
	var setReadOnly func(bool) error
	if os.Geteuid() == 0 { // root ignores modes
		dir = harness.SmallDisk(t)
		setReadOnly = func(on bool) error { return harness.SetReadOnly(dir, on) }
	} else {
		dir = t.TempDir()
		setReadOnly = func(on bool) error { return os.Chmod(dir, map[bool]os.FileMode{true: 0o500, false: 0o700}[on]) }
	}
	s := open(t, dir)
	must(t, errors.Join(put(s, "891", "k", "old"), s.Close(), setReadOnly(true)))

	s = open(t, dir)
	if s.Err() == nil || put(s, "891", "k", "new") == nil {
		t.Error("a read-only directory passed as writable")
	}
	wantState(t, s, "891", State{"k": []byte("old")})
	must(t, errors.Join(setReadOnly(false), put(s, "891", "k", "new"), s.Err()))
	wantState(t, s, "891", State{"k": []byte("new")})
}
