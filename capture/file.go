package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Rotation bounds a capture on disk. Earlier files of NAME.pcapng are NAME.1.pcapng, NAME.2.pcapng and so on, the
// highest number being the newest.
type Rotation struct {
	Size int64 // a file that has reached this many bytes gets no more packets; 0 for no limit
	Keep int   // how many earlier files stay; 0 for all
}

// ToFile writes pcapng to path, or to standard output for "-".
//
// A file gets mode 0600 and can be read while it grows. An earlier capture there is renamed as rotation does it; any
// other file is an error. A FIFO needs no reader yet: packets queue until one comes, and each reader gets a header.
func (r *Recorder) ToFile(path string, rotation Rotation, options Options) (*Output, error) {
	if path == "-" || path == "/dev/stdout" {
		return r.toStdout(options)
	}
	switch info, err := os.Stat(path); {
	case err != nil: // creating the file will say why, unless it is merely new
	case info.Mode()&fs.ModeNamedPipe != 0:
		return r.toFIFO(path, options)
	case !info.Mode().IsRegular():
		device, err := os.OpenFile(path, os.O_WRONLY|unix.O_NOCTTY, 0)
		if err != nil {
			return nil, err
		}
		return r.toDevice(path, device, options), nil
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	o := r.newPcapngOutput(path, options)
	f := &rotatingFile{path: path, rotation: rotation, redact: options.Redact, log: o.log, moveLevel: slog.LevelWarn}
	if err := f.open(); err != nil {
		return nil, err
	}
	f.moveLevel = slog.LevelInfo
	return o.start(f, nil), nil
}

// rotatingFile is a pcapng sink whose files always end with a whole packet.
type rotatingFile struct {
	path     string
	rotation Rotation
	redact   bool
	log      *slog.Logger
	// moveLevel is higher for the capture of an earlier run, whose move the user does not expect.
	moveLevel slog.Level

	file    *os.File // nil from a rotation until the next file has its header
	size    int64
	encoder *encoder
}

func (f *rotatingFile) write(events []event) (int, error) {
	written := 0
	for written < len(events) {
		n, err := f.writeSome(events[written:])
		if err != nil {
			return written, transientError{err}
		}
		written += n
	}
	return written, nil
}

// writeSome writes as many events as belong in one file.
func (f *rotatingFile) writeSome(events []event) (n int, err error) {
	if f.file == nil {
		if err := f.open(); err != nil {
			return 0, err
		}
	}
	for n == 0 || n < len(events) && !f.full() {
		if err := f.encoder.add(events[n]); err != nil {
			f.encoder.discard()
			return 0, err
		}
		n++
	}
	if err := f.flush(); err != nil || !f.full() {
		return n, err
	}
	return n, f.close()
}

func (f *rotatingFile) full() bool {
	return f.rotation.Size > 0 && f.size+int64(f.encoder.pending.Len()) >= f.rotation.Size
}

// flush writes the encoder's piece, or on a full disk takes back the part that fitted.
func (f *rotatingFile) flush() error {
	n, err := f.file.WriteAt(f.encoder.pending.Bytes(), f.size)
	if err != nil {
		f.encoder.discard()
		_ = f.file.Truncate(f.size) // failing that, the next piece overwrites the rest
		return err
	}
	f.size += int64(n)
	f.encoder.commit()
	return nil
}

func (f *rotatingFile) open() (err error) {
	if f.encoder, err = newEncoder(f.redact); err != nil {
		return err
	}
	if err := f.makeWay(); err != nil {
		return err
	}
	if f.file, err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return err
	}
	f.size = 0
	if err := f.flush(); err != nil {
		return errors.Join(err, f.close())
	}
	return nil
}

func (f *rotatingFile) close() error {
	if f.file == nil {
		return nil
	}
	defer func() { f.file = nil }()
	return f.file.Close()
}

// makeWay frees the path without losing what it holds.
func (f *rotatingFile) makeWay() error {
	earlier, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer earlier.Close()
	var magic [4]byte
	switch _, err := io.ReadFull(earlier, magic[:]); {
	case errors.Is(err, io.EOF):
		return os.Remove(f.path)
	case !isCapture(magic):
		return fmt.Errorf("%s exists and is not a capture; choose another name", f.path)
	}
	numbers, err := f.earlierNumbers()
	if err != nil {
		return err
	}
	next := slices.Max(append(numbers, 0)) + 1
	if err := os.Rename(f.path, f.numbered(next)); err != nil {
		return err
	}
	f.log.Log(context.Background(), f.moveLevel, "moved the earlier capture", "to", f.numbered(next))
	f.prune(append(numbers, next))
	return nil
}

func (f *rotatingFile) prune(numbers []int) {
	if f.rotation.Keep <= 0 {
		return
	}
	for _, n := range numbers[:max(0, len(numbers)-f.rotation.Keep)] {
		if err := os.Remove(f.numbered(n)); err != nil {
			f.log.Warn("cannot delete the oldest capture", "error", err)
		} else {
			f.log.Info("deleted the oldest capture", "file", f.numbered(n))
		}
	}
}

func (f *rotatingFile) numbered(n int) string {
	extension := filepath.Ext(f.path)
	return fmt.Sprintf("%s.%d%s", strings.TrimSuffix(f.path, extension), n, extension)
}

// earlierNumbers returns the numbers of the earlier files, in ascending order.
func (f *rotatingFile) earlierNumbers() ([]int, error) {
	entries, err := os.ReadDir(filepath.Dir(f.path))
	var numbers []int
	for _, entry := range entries {
		stem := strings.TrimSuffix(entry.Name(), filepath.Ext(f.path))
		n, err := strconv.Atoi(strings.TrimPrefix(filepath.Ext(stem), "."))
		if err == nil && n > 0 && entry.Name() == filepath.Base(f.numbered(n)) {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}
