package watch

import (
	"bytes"
	"encoding/binary"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// writers knows which files have been written to and not yet closed. It has an
// inotify instance of its own, since fsnotify does not offer IN_CLOSE_WRITE,
// and since it must be up to date at the moment of a read.
type writers struct {
	fd      int // -1 if there is none to be had
	watches map[string]int32
	open    map[fileKey]bool
	moving  uint32 // the cookie of an open file that is being renamed
	buffer  [4096]byte
}

type fileKey struct {
	watch int32
	name  string
}

const writerEvents = unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_MOVE | unix.IN_DELETE | unix.IN_EXCL_UNLINK

func newWriters() *writers {
	fd, _ := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC) // leases may do without it
	return &writers{fd: fd, watches: map[string]int32{}, open: map[fileKey]bool{}}
}

func (w *writers) add(dir string) {
	watch, err := unix.InotifyAddWatch(w.fd, dir, writerEvents)
	if err != nil || w.watches[dir] != int32(watch) {
		w.remove(dir)
	}
	if err == nil {
		w.watches[dir] = int32(watch)
	}
}

func (w *writers) remove(dir string) {
	watch, ok := w.watches[dir]
	if !ok {
		return
	}
	delete(w.watches, dir)
	for _, other := range w.watches {
		if other == watch { // the directory was renamed, and is held under its new name
			return
		}
	}
	_, _ = unix.InotifyRmWatch(w.fd, uint32(watch))
}

// busy reports whether a write to entry has not been followed by a close.
func (w *writers) busy(entry string) bool {
	w.drain()
	return w.open[fileKey{w.watches[filepath.Dir(entry)], filepath.Base(entry)}]
}

func (w *writers) drain() {
	for {
		n, err := unix.Read(w.fd, w.buffer[:])
		if err != nil || n <= 0 {
			return
		}
		for rest := w.buffer[:n]; len(rest) > 0; {
			var event unix.InotifyEvent
			_, _ = binary.Decode(rest, binary.NativeEndian, &event) // the kernel writes whole events
			end := unix.SizeofInotifyEvent + event.Len
			w.note(event, string(bytes.TrimRight(rest[unix.SizeofInotifyEvent:end], "\x00")))
			rest = rest[end:]
		}
	}
}

func (w *writers) note(event unix.InotifyEvent, name string) {
	key := fileKey{event.Wd, name}
	switch {
	case event.Mask&unix.IN_Q_OVERFLOW != 0: // a close may be lost, and no file may stay busy for ever
		clear(w.open)
	case event.Mask&unix.IN_IGNORED != 0:
		for other := range w.open {
			if other.watch == event.Wd {
				delete(w.open, other)
			}
		}
	case event.Mask&unix.IN_MODIFY != 0, event.Mask&unix.IN_MOVED_TO != 0 && event.Cookie == w.moving:
		w.open[key] = true
	default:
		if event.Mask&unix.IN_MOVED_FROM != 0 && w.open[key] {
			w.moving = event.Cookie
		}
		delete(w.open, key)
	}
}

func (w *writers) close() {
	_ = unix.Close(w.fd)
	w.fd = -1
}
