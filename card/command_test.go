package card_test

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// scripts returns the scripts in testdata by their names.
func scripts() map[string][]step {
	all := map[string][]step{}
	for _, path := range must(filepath.Glob("testdata/*.txtar")) {
		for _, f := range must(txtar.ParseFile(path)).Files {
			all[strings.TrimSuffix(filepath.Base(path), ".txtar")+"/"+f.Name] = parseScript(string(f.Data))
		}
	}
	return all
}

// TestCommands plays each script to a fresh card. It also holds every step to the rules of state.
func TestCommands(t *testing.T) {
	t.Parallel()
	for name, steps := range scripts() {
		t.Run(name, func(t *testing.T) {
			term := insert(t, profile())
			for i, s := range steps {
				before, commits := term.lasting(), term.store.commits
				if term.play(s); term.store.commits == commits {
					term.wantLasting(before, s.line+" stored nothing")
					continue
				}
				if term.store.commits > commits+1 || term.store.idle > 0 {
					t.Fatalf("%s is not one transaction that changes something", s.line)
				}
				term.wantRestorable()
				checkFullDisk(t, steps[:i], s)
			}
		})
	}
}

// checkFullDisk has the store fail at a step that writes.
func checkFullDisk(t *testing.T, earlier []step, s step) {
	t.Helper()
	term := insert(t, profile())
	term.play(earlier...)
	before, keys, entries := term.lasting(), term.PINs(), maps.Clone(term.store.entries)
	term.store.full, s.response = true, "6581"
	if strings.HasPrefix(s.command, "A0") {
		s.response = "9240"
	}
	term.play(s)
	term.wantLasting(before, s.line+" could not be stored")
	if !slices.Equal(keys, term.PINs()) || !maps.EqualFunc(entries, term.store.entries, slices.Equal) {
		t.Fatalf("%s could not be stored, and changed the keys from %v to %v, or the store", s.line, keys, term.PINs())
	}
	if last := term.Last(); !last.Notice || !strings.Contains(last.Reason, "no space left") {
		t.Fatalf("%s could not be stored, and the log gets %q", s.line, last.Reason)
	}
}
