package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// FileName is the name of the state file within its directory.
const FileName = "state.db"

// Open takes the state directory for this process, making it if need be.
// socket, which may be empty, is the control socket to which others are sent
// meanwhile. The error is a [*HeldError] if another process has the directory.
//
// A full disk or a read-only directory is no error here: [Store.Err] tells of
// it, and writes fail until it is mended.
func Open(dir, socket string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the state directory: %w", err)
	}
	f, err := openFile(dir, unix.LOCK_EX)
	if err != nil {
		return nil, err
	}
	f.forget = announceHolder(dir, socket)
	return &Store{backend: f, lastErr: f.makeWritable()}, nil
}

// Read returns the state of every card in dir, by ICCID, and writes nothing.
// The error is a [*HeldError] while a daemon has the directory.
func Read(dir string) (map[string]State, error) {
	f, err := openFile(dir, unix.LOCK_SH)
	if errors.Is(err, fs.ErrNotExist) {
		return map[string]State{}, nil
	}
	if err != nil {
		return nil, err
	}
	defer f.close()
	return f.load("")
}

// file is the backend on disk.
type file struct {
	path   string
	dir    *os.File // holds the lock
	forget func()   // withdraws announceHolder's note; may be nil

	db      *bbolt.DB   // nil until the file exists; read-only until it can be written
	info    fs.FileInfo // of the file when db was opened
	faulted error       // set for good once bbolt has panicked
	closed  bool
}

func openFile(dir string, lock int) (*file, error) {
	d, err := lockDirectory(dir, lock)
	if err != nil {
		return nil, err
	}
	f := &file{path: filepath.Join(dir, FileName), dir: d}
	if err := f.openExisting(); err != nil {
		_ = f.close()
		return nil, err
	}
	return f, nil
}

// openExisting verifies the file, if there is one, and opens it for reading.
func (f *file) openExisting() error {
	raw, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot read the state: %w", err)
	}
	defer raw.Close()
	info, err := raw.Stat()
	if err == nil {
		err = verifyPages(raw, info.Size())
	}
	if err == nil {
		err = f.guard(func() error {
			if err := f.openDB(true); err != nil {
				return err
			}
			return f.db.View(verifyContents)
		})
	}
	switch {
	case errors.Is(err, errNewer):
		return fmt.Errorf("%s: %w; upgrade vsim, or use another state directory", f.path, err)
	case err != nil:
		return fmt.Errorf("%s is damaged: %w; restore it from a backup, or move it away to start "+
			"afresh (cards then accept old challenges again)", f.path, err)
	}
	return nil
}

func openBolt(path string, readOnly bool) (*bbolt.DB, error) {
	return bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: readOnly, Timeout: lockPatience, NoStatistics: true})
}

func (f *file) openDB(readOnly bool) (err error) {
	if f.info, err = os.Stat(f.path); err == nil {
		f.db, err = openBolt(f.path, readOnly)
	}
	return err
}

// create makes the file under another name first, so that a crash leaves no
// empty state file, which could not be told from a truncated one.
func (f *file) create() error {
	draft := f.path + ".new"
	_ = os.Remove(draft)
	defer os.Remove(draft)
	db, err := openBolt(draft, false)
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(initialise), db.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft, f.path); err != nil {
		return err
	}
	return f.dir.Sync()
}

// makeWritable gets the file ready for a transaction, or says what prevents it.
func (f *file) makeWritable() error {
	if f.closed {
		return fs.ErrClosed
	}
	if err := unix.Faccessat(unix.AT_FDCWD, f.dir.Name(), unix.W_OK, unix.AT_EACCESS); err != nil {
		return &fs.PathError{Op: "write to", Path: f.dir.Name(), Err: err}
	}
	info, err := os.Stat(f.path)
	switch {
	case f.info == nil && errors.Is(err, fs.ErrNotExist):
		if err := f.create(); err != nil {
			return err
		}
	case f.info == nil: // it has appeared since the start
		if err := f.openExisting(); err != nil {
			f.faulted = err
			return err
		}
	case err != nil || !os.SameFile(info, f.info) || info.Size() < f.info.Size():
		// Writes to a deleted file would succeed, and be gone after a restart.
		return fmt.Errorf("%s was removed, replaced or cut short while in use; restart vsim", f.path)
	case f.db != nil && !f.db.IsReadOnly():
		f.info = info
		return nil
	}
	return f.reopenForWriting()
}

func (f *file) reopenForWriting() error {
	if f.db != nil {
		_ = f.db.Close() // read-only: nothing to lose
	}
	if err := f.openDB(false); err != nil {
		return errors.Join(err, f.openDB(true))
	}
	if f.info.Mode().Perm() != 0o600 { // restored from a backup, say
		_ = os.Chmod(f.path, 0o600) // only its owner may, and the file works either way
	}
	return nil
}

// guard turns a panic or a memory fault within bbolt into an error. They mean
// that the disk or another program has changed the mapped file.
func (f *file) guard(use func() error) (err error) {
	if f.faulted != nil {
		return f.faulted
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			f.faulted = fmt.Errorf("%s could not be read while in use; restart vsim", f.path)
			err = f.faulted
		}
	}()
	return use()
}

func (f *file) load(iccid string) (map[string]State, error) {
	states := map[string]State{}
	if f.info == nil { // no file yet
		return states, nil
	}
	err := f.guard(func() error {
		if f.db == nil {
			return fmt.Errorf("%s is no longer open", f.path)
		}
		return f.db.View(func(tx *bbolt.Tx) error {
			states = readStates(tx, iccid)
			return nil
		})
	})
	return states, err
}

func (f *file) apply(writes []write) error {
	return f.guard(func() error {
		if err := f.makeWritable(); err != nil {
			return err
		}
		return f.db.Update(func(tx *bbolt.Tx) error { return applyWrites(tx, writes) })
	})
}

func (f *file) close() error {
	if f.closed {
		return nil
	}
	f.closed = true
	var err error
	if f.db != nil && f.faulted == nil { // a panic may have left bbolt's locks held
		err = f.db.Close()
	}
	if f.forget != nil {
		f.forget()
	}
	return errors.Join(err, f.dir.Close())
}
