package watch

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/fsnotify/fsnotify"
)

// directories keeps inotify watches on directories while something holds them.
// Files are watched through their directories, because a save by rename would
// take a file's own watch away.
type directories struct {
	notify  *fsnotify.Watcher // nil if there is none to be had
	writers *writers
	holds   map[string]int
	warn    func(error)
	warned  bool
}

func newDirectories(warn func(error)) *directories {
	d := &directories{holds: map[string]int{}, warn: warn, writers: newWriters()}
	var err error
	if d.notify, err = fsnotify.NewWatcher(); err != nil {
		warn(fmt.Errorf("cannot watch card files: %w; raise fs.inotify.max_user_instances", err))
	}
	return d
}

func (d *directories) channels() (<-chan fsnotify.Event, <-chan error) {
	if d.notify == nil {
		return nil, nil
	}
	return d.notify.Events, d.notify.Errors
}

func (d *directories) held(dir string) bool { return d.holds[dir] > 0 }

func (d *directories) hold(dir string) {
	if d.holds[dir]++; d.holds[dir] == 1 {
		d.renewOne(dir)
	}
}

func (d *directories) release(dir string) {
	if d.holds[dir]--; d.holds[dir] > 0 {
		return
	}
	delete(d.holds, dir)
	d.writers.remove(dir)
	if d.notify != nil {
		_ = d.notify.Remove(dir) // it may have gone with the directory
	}
}

// renew watches whatever directory each held path leads to now.
func (d *directories) renew() {
	for dir := range d.holds {
		d.renewOne(dir)
	}
}

func (d *directories) renewOne(dir string) {
	d.writers.add(dir)
	if d.notify == nil {
		return
	}
	// A missing or unreadable directory is for whoever reads the files to report.
	if err := d.notify.Add(dir); errors.Is(err, syscall.ENOSPC) && !d.warned {
		d.warned = true
		d.warn(fmt.Errorf("cannot watch %s; raise fs.inotify.max_user_watches", dir))
	}
}

func (d *directories) close() error {
	d.writers.close()
	notify := d.notify
	if d.notify = nil; notify == nil {
		return nil
	}
	return notify.Close()
}
