package watch

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// ErrBusy means that a program is still writing the file. The watcher reports
// the file as changed again, until it can be read.
var ErrBusy = errors.New("a program has it open for writing")

// Read returns up to limit bytes of a file that nobody is writing. The first
// lines of a card file may be a card by themselves, and a writer may pause for
// any time, so neither parsing nor waiting could tell.
func (w *Watcher) Read(name string, limit int64) ([]byte, error) {
	data, err := w.read(name, limit)
	if err == nil {
		return data, nil
	}
	if errors.Is(err, ErrBusy) {
		w.retry(name)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return nil, &fs.PathError{Op: "read", Path: name, Err: err}
}

func (w *Watcher) read(name string, limit int64) ([]byte, error) {
	trail, err := w.index.resolve(name)
	if err != nil {
		return nil, err
	}
	entry := trail[len(trail)-1]
	f, err := os.OpenFile(entry, os.O_RDONLY|unix.O_NONBLOCK, 0) // a FIFO must not stop us
	if errors.Is(err, unix.EWOULDBLOCK) {
		return nil, ErrBusy // another program's write lease, such as a file server's
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	before, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if !before.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}

	switch err := lease(f.Fd()); {
	case err == nil:
		defer unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_UNLCK) //nolint:errcheck // closing ends it too
		return io.ReadAll(io.LimitReader(f, limit))
	case errors.Is(err, unix.EAGAIN) && !remote(f.Fd()):
		return nil, ErrBusy
	}

	data, err := io.ReadAll(io.LimitReader(f, limit))
	if err != nil {
		return nil, err
	}
	w.mu.Lock()
	busy := w.index.dirs.writers.busy(entry)
	w.mu.Unlock()
	if after, err := f.Stat(); busy || err != nil || !sameContents(before, after) {
		return nil, ErrBusy
	}
	return data, nil
}

// lease takes a read lease. The kernel refuses it with EAGAIN while the file is
// open for writing, and holds new writers back until it ends. It takes the
// file's owner, or CAP_LEASE. Tests replace it.
var lease = func(fd uintptr) error {
	_, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK)
	return err
}

// remote tells file systems that refuse a lease whenever the server has not
// delegated the file.
func remote(fd uintptr) bool {
	var stat unix.Statfs_t
	if unix.Fstatfs(int(fd), &stat) != nil {
		return false
	}
	kind := uint32(stat.Type)
	return kind == unix.NFS_SUPER_MAGIC || kind == unix.CIFS_SUPER_MAGIC || kind == unix.SMB2_SUPER_MAGIC
}
