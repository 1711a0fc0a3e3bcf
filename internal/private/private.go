// Package private writes files that hold keys: for their owner alone, whole or not at all, and over no other file
// unless forced.
package private

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// A File has a plain name, without a directory.
type File struct {
	Name string
	Text []byte
}

// Options changes how Write works. The zero value is ready to use.
type Options struct {
	// Force replaces files that exist.
	Force bool
	// Progress, if set, is called after each file.
	Progress func(done, total int)
}

// Write puts the files into a directory, which it makes if need be, with mode 0600. It writes all or none, and
// a daemon that watches the directory never sees part of a file.
func Write(ctx context.Context, dir string, files []File, options Options) error {
	clearStages(dir)
	if err := checkTargets(dir, files, options.Force); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	stage, release, err := newStage(dir)
	if err != nil {
		return fmt.Errorf("cannot write into %s: %w", dir, cmp.Or(errors.Unwrap(err), err))
	}
	defer release()
	for i, file := range files {
		if err := errors.Join(ctx.Err(), os.WriteFile(filepath.Join(stage, file.Name), file.Text, 0o600)); err != nil {
			return fmt.Errorf("nothing was written: %w", err)
		}
		if options.Progress != nil {
			options.Progress(i+1, len(files))
		}
	}
	if err := flush(stage, files); err != nil {
		return fmt.Errorf("nothing was written: %w", err)
	}
	for i, file := range files {
		if err := place(stage, dir, file.Name, options.Force); err != nil {
			return errors.Join(err, takeBack(stage, dir, files[:i]))
		}
	}
	return syncFile(dir)
}

// ErrExists is wrapped by the error for a name that is taken.
var ErrExists = errors.New("exists")

func checkTargets(dir string, files []File, force bool) error {
	var taken []string
	for _, file := range files {
		if filepath.Base(file.Name) != file.Name || !filepath.IsLocal(file.Name) {
			return fmt.Errorf("%q is not a plain file name", file.Name)
		}
		path := filepath.Join(dir, file.Name)
		switch _, err := os.Lstat(path); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return err
		case isSpecial(path):
			return fmt.Errorf("%s is a directory or a device, not a file; choose another name", path)
		case !force:
			taken = append(taken, path)
		}
	}
	switch len(taken) {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("%s %w", taken[0], ErrExists)
	}
	return fmt.Errorf("%s %w (%d of the names are taken)", taken[0], ErrExists, len(taken))
}

// isSpecial also knows /dev/stdout, which is a link, and leads to a plain file where the shell redirects it.
func isSpecial(path string) bool {
	info, err := os.Stat(path)
	target, _ := os.Readlink(path)
	return err == nil && !info.Mode().IsRegular() || strings.HasPrefix(target, "/proc/")
}

// flush gets the staged files to the disk before they have their names. For many, one syncfs is far quicker than an
// fsync of each; for few, it would wait for other programs' data.
func flush(stage string, files []File) error {
	if len(files) <= 16 {
		for _, file := range files {
			if err := syncFile(filepath.Join(stage, file.Name)); err != nil {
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

// replacedSuffix marks, in the stage, the file that another took the place of.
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
func takeBack(stage, dir string, placed []File) error {
	var problems []error
	for _, file := range placed {
		target := filepath.Join(dir, file.Name)
		err := os.Rename(filepath.Join(stage, file.Name+replacedSuffix), target)
		if errors.Is(err, fs.ErrNotExist) {
			err = os.Remove(target)
		}
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}
