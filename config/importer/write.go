package importer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// WriteOptions changes how Write works. The zero value is ready to use.
type WriteOptions struct {
	// Force replaces files that exist.
	Force bool
	// Progress, if set, is called after each file.
	Progress func(done, total int)
}

// Write puts the cards into a directory, which it makes if need be, as files of mode 0600. It writes all or none, and
// a daemon that watches the directory never sees part of a file.
func Write(ctx context.Context, dir string, cards []Card, options WriteOptions) error {
	if err := checkTargets(dir, cards, options.Force); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// Inside dir, to be on its file system; hidden, for the daemon to ignore.
	stage, err := os.MkdirTemp(dir, ".vsim-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stage)
	for i, card := range cards {
		if err := errors.Join(ctx.Err(), os.WriteFile(filepath.Join(stage, card.Name), card.Text, 0o600)); err != nil {
			return fmt.Errorf("nothing was written: %w", err)
		}
		if options.Progress != nil {
			options.Progress(i+1, len(cards))
		}
	}
	if err := flush(stage, cards); err != nil {
		return fmt.Errorf("nothing was written: %w", err)
	}
	for i, card := range cards {
		if err := place(stage, dir, card.Name, options.Force); err != nil {
			return errors.Join(err, takeBack(stage, dir, cards[:i]))
		}
	}
	return syncFile(dir)
}

func checkTargets(dir string, cards []Card, force bool) error {
	var problems []error
	for _, card := range cards {
		if filepath.Base(card.Name) != card.Name || !filepath.IsLocal(card.Name) {
			return fmt.Errorf("%q is not a plain file name", card.Name)
		}
		path := filepath.Join(dir, card.Name)
		switch info, err := os.Lstat(path); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case info.IsDir():
			problems = append(problems, fmt.Errorf("%s is a directory; move it away", path))
		case !force:
			problems = append(problems, fmt.Errorf("%s exists; --force replaces it", path))
		}
	}
	return summarise(problems, 0)
}

// flush gets the staged files to the disk before they have their names. For many, one syncfs is far quicker than an
// fsync of each; for few, it would wait for other programs' data.
func flush(stage string, cards []Card) error {
	if len(cards) <= 16 {
		for _, card := range cards {
			if err := syncFile(filepath.Join(stage, card.Name)); err != nil {
				return err
			}
		}
		return nil
	}
	dir, err := os.Open(stage)
	if err != nil {
		return err
	}
	defer dir.Close()
	return os.NewSyscallError("syncfs", unix.Syncfs(int(dir.Fd())))
}

func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Sync()
}

// replacedSuffix marks, in the stage, the file that a card took the place of.
const replacedSuffix = ".replaced"

func place(stage, dir, name string, force bool) error {
	staged, target := filepath.Join(stage, name), filepath.Join(dir, name)
	if force {
		if err := os.Link(target, staged+replacedSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot keep the old file until all are replaced; remove it first: %w", err)
		}
		return os.Rename(staged, target)
	}
	// Both calls fail if the name has been taken since the check. Some file systems have only one of them.
	if unix.Renameat2(unix.AT_FDCWD, staged, unix.AT_FDCWD, target, unix.RENAME_NOREPLACE) == nil {
		return nil
	}
	return os.Link(staged, target)
}

// takeBack undoes place.
func takeBack(stage, dir string, placed []Card) error {
	var problems []error
	for _, card := range placed {
		target := filepath.Join(dir, card.Name)
		err := os.Rename(filepath.Join(stage, card.Name+replacedSuffix), target)
		if errors.Is(err, fs.ErrNotExist) {
			err = os.Remove(target)
		}
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}
