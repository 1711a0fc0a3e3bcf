package pcscd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	// LibraryDir holds the copies of the driver. pcscd may load them as root, so only root may write there.
	LibraryDir = "/usr/local/lib/vsim"

	ownFile   = "vsim"
	ownHeader = "# Written by `vsim readers`, which replaces this file.\n"
)

// plainPath matches the paths that reader.conf(5) can hold.
var plainPath = regexp.MustCompile(`^/[\w/.@-]+$`)

// Layout is a row of slots in a pcscd that vsim does not start.
type Layout struct {
	ConfigDir, LibraryDir string
	FirstPort, Slots      int
}

// Install writes the entries that ConfigDir lacks for the layout into one file, with a copy of the driver for each,
// and removes those of an earlier call. It returns the entries of the whole row.
func (l Layout) Install() ([]Entry, error) {
	row, own, err := l.plan()
	if err != nil {
		return nil, err
	}
	path, err := FindDriver()
	if err != nil {
		return nil, err
	}
	driver, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}

	text := ownHeader
	for _, entry := range own {
		text += "\n" + entry.String()
		if err := replaceFile(entry.Library, driver); err != nil {
			return nil, err
		}
	}
	if len(own) > 0 {
		err = replaceFile(l.file(), []byte(text))
	} else if err = os.Remove(l.file()); errors.Is(err, os.ErrNotExist) {
		err = nil
	}
	if err != nil {
		return nil, err
	}
	for n := range EntriesFor(int(WideLimit)) {
		if !slices.ContainsFunc(own, func(e Entry) bool { return e.Library == l.library(n) }) {
			_ = os.Remove(l.library(n)) // usually there is none
		}
	}
	return row, nil
}

func (l Layout) file() string { return filepath.Join(l.ConfigDir, ownFile) }

func (l Layout) library(n int) string {
	return filepath.Join(l.LibraryDir, fmt.Sprintf("libifdvpcd-%d.so", n+1))
}

// plan returns the entries of the row, and those among them that no other file has.
func (l Layout) plan() (row, own []Entry, err error) {
	if !plainPath.MatchString(l.LibraryDir) {
		return nil, nil, fmt.Errorf("pcscd cannot read the path %q; it needs an absolute one of letters, digits and ./_-", l.LibraryDir)
	}
	if text, err := os.ReadFile(l.file()); err == nil && !strings.HasPrefix(string(text), ownHeader) {
		return nil, nil, fmt.Errorf("%s was not written by vsim; rename it to keep it", l.file())
	}
	others, err := ReadEntries(l.ConfigDir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, nil, err
	}
	others = slices.DeleteFunc(others, func(e Entry) bool { return e.File == l.file() })

	for n := range EntriesFor(l.Slots) {
		entry := NumberedEntry(n, l.FirstPort, l.library(n))
		entry.File = l.file()
		if i := slices.IndexFunc(others, func(e Entry) bool { return e.Host == "" && e.Port == entry.Port }); i >= 0 {
			row = append(row, others[i])
			continue
		}
		if i := slices.IndexFunc(others, entry.Collides); i >= 0 {
			return nil, nil, fmt.Errorf("%q on port %d in %s is in the way of %q on port %d; change or remove that entry",
				others[i].Name, others[i].Port, others[i].File, entry.Name, entry.Port)
		}
		row, own = append(row, entry), append(own, entry)
	}
	return row, own, nil
}

// replaceFile renames, since a running pcscd has the old library mapped, and skips hidden files.
func replaceFile(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".vsim-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err := errors.Join(err, file.Chmod(0o644), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
