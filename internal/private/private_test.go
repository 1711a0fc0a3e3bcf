package private

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

var twoFiles = []File{{Name: "1.yaml", Text: []byte("one")}, {Name: "2.yaml", Text: []byte("two")}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// holds checks all of a directory, hidden entries too.
func holds(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	got := map[string]string{}
	for _, entry := range entries {
		text, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
		got[entry.Name()] = string(text)
	}
	if !maps.Equal(got, want) {
		t.Errorf("the directory holds %q, want %q", got, want)
	}
}

func TestWriteReplacesOnlyByForce(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	must(t, os.WriteFile(filepath.Join(elsewhere, "kept"), []byte("old"), 0o644))
	must(t, os.Symlink(filepath.Join(elsewhere, "kept"), filepath.Join(dir, "2.yaml")))

	if err := Write(t.Context(), dir, twoFiles, Options{}); err == nil || !strings.Contains(err.Error(), "2.yaml exists") {
		t.Errorf("got %v", err)
	}
	holds(t, dir, map[string]string{"2.yaml": "old"})

	must(t, Write(t.Context(), dir, twoFiles, Options{Force: true}))
	holds(t, dir, map[string]string{"1.yaml": "one", "2.yaml": "two"})
	holds(t, elsewhere, map[string]string{"kept": "old"})
	info, err := os.Lstat(filepath.Join(dir, "2.yaml"))
	must(t, err)
	if info.Mode() != 0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestWriteIsAllOrNothing(t *testing.T) {
	for _, force := range []bool{false, true} {
		dir := t.TempDir()
		want := map[string]string{"2.yaml": ""}
		if force {
			must(t, os.WriteFile(filepath.Join(dir, "1.yaml"), []byte("old"), 0o600))
			want["1.yaml"] = "old"
		}
		takeName := func(int, int) { _ = os.Mkdir(filepath.Join(dir, "2.yaml"), 0o700) }
		if err := Write(t.Context(), dir, twoFiles, Options{Force: force, Progress: takeName}); err == nil {
			t.Error("no error")
		}
		holds(t, dir, want)
	}
}

func TestInterruptedWriteLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := Write(ctx, dir, twoFiles, Options{Progress: func(int, int) { cancel() }}); err == nil {
		t.Error("no error")
	}
	holds(t, dir, map[string]string{})
}

func TestWriteStaysInItsDirectory(t *testing.T) {
	dir := t.TempDir()
	if err := Write(t.Context(), filepath.Join(dir, "out"), []File{{Name: "../1.yaml"}}, Options{}); err == nil {
		t.Error("no error")
	}
	holds(t, dir, map[string]string{})
}

func TestForceReplacesOnlyFiles(t *testing.T) {
	dir := t.TempDir()
	must(t, unix.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	must(t, os.Symlink("/proc/self/exe", filepath.Join(dir, "stdout")))
	for _, name := range []string{"pipe", "stdout"} {
		err := Write(t.Context(), dir, []File{{Name: name}}, Options{Force: true})
		if err == nil || !strings.Contains(err.Error(), "not a file") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTheNextWriteClearsAwayWhatAKillLeft(t *testing.T) {
	dir := t.TempDir()
	busy, release, err := newStage(dir)
	must(t, err)
	defer release()
	for _, stage := range []string{filepath.Base(busy), ".vsim-1234", ".vsim-notes"} {
		must(t, os.MkdirAll(filepath.Join(dir, stage), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, stage, "1.yaml"), []byte("a key"), 0o600))
	}
	must(t, Write(t.Context(), dir, twoFiles, Options{}))
	holds(t, dir, map[string]string{"1.yaml": "one", "2.yaml": "two", filepath.Base(busy): "", ".vsim-notes": ""})
}
