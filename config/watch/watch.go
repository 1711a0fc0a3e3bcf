// Package watch reports changes to card files, however they are saved, and
// reads a file only when no program is in the middle of writing it.
package watch

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// settleTime lets the steps of one save pass as one change.
	settleTime = 50 * time.Millisecond
	// removalTime is longer, because some editors take the old file away
	// before they write the new one.
	removalTime = 250 * time.Millisecond
	// retryTime is how often a file that is being written is tried again.
	retryTime = 100 * time.Millisecond
	tickTime  = 20 * time.Millisecond
	// auditTime is how often paths and files are looked at, for what inotify
	// does not tell: a mount, a renamed ancestor, a write through another link.
	auditTime = time.Second
)

// everything stands in Watcher.due for a change of any file.
const everything = ""

// A Change names files that may have appeared, changed or gone.
type Change struct {
	Names []string // in name order
	// All means that any file may have, so that [Watcher.Files] must be asked.
	All bool
}

// Options says what to watch.
type Options struct {
	// Paths are files and directories. They may come and go.
	Paths []string
	// Wanted picks a directory's files by their base names.
	Wanted func(name string) bool
	// Warn hears of what cannot be watched, such as a limit of inotify. Files
	// and Read work regardless.
	Warn func(error)
}

// A Watcher watches files. It is safe for concurrent use.
type Watcher struct {
	changes chan Change
	wake    chan struct{}
	stop    chan struct{}
	stopped chan struct{}
	warn    func(error)

	mu    sync.Mutex
	index *index
	due   map[string]time.Time // when each changed file will have settled
}

// New starts watching. Changes after it returns are not missed.
func New(o Options) *Watcher {
	w := &Watcher{
		changes: make(chan Change), wake: make(chan struct{}, 1),
		stop: make(chan struct{}), stopped: make(chan struct{}),
		warn: o.Warn, due: map[string]time.Time{},
	}
	if w.warn == nil {
		w.warn = func(error) {}
	}
	w.index = newIndex(o.Paths, o.Wanted, newDirectories(w.warn))
	w.index.scan()
	go w.run()
	return w
}

// Changes delivers changes once they have settled. They gather while nobody
// receives.
func (w *Watcher) Changes() <-chan Change { return w.changes }

// Files lists the files as they are now: path by path, and a directory's in
// name order. A path that is missing is listed as a file.
func (w *Watcher) Files() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.index.scan()
}

// Add watches one more path.
func (w *Watcher) Add(path string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.index.paths = append(slices.Clip(w.index.paths), path)
	w.index.scan()
}

// Close stops the watcher.
func (w *Watcher) Close() error {
	close(w.stop)
	<-w.stopped
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.index.dirs.close()
}

func (w *Watcher) run() {
	defer close(w.stopped)
	events, failures := w.index.dirs.channels()
	audit := time.NewTicker(auditTime)
	defer audit.Stop()
	var tick <-chan time.Time
	settled := map[string]bool{}
	var out chan Change // nil while there is nothing to deliver
	var change Change
	for {
		select {
		case event := <-events:
			w.handle(event)
		case err := <-failures:
			w.handleFailure(err)
		case <-audit.C:
			w.audit()
		case <-w.wake:
		case <-tick:
			tick = nil
			if w.collect(settled) {
				out, change = w.changes, changeOf(settled)
			}
		case out <- change:
			out, change, settled = nil, Change{}, map[string]bool{}
		case <-w.stop:
			return
		}
		if tick == nil && w.waiting() {
			tick = time.After(tickTime)
		}
	}
}

func changeOf(settled map[string]bool) Change {
	if settled[everything] {
		return Change{All: true}
	}
	return Change{Names: slices.Sorted(maps.Keys(settled))}
}

func (w *Watcher) waiting() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.due) > 0
}

// collect moves what has settled into the set, and reports whether there was any.
func (w *Watcher) collect(settled map[string]bool) (found bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	for name, due := range w.due {
		if !due.After(now) {
			settled[name], found = true, true
			delete(w.due, name)
		}
	}
	return found
}

func (w *Watcher) handle(event fsnotify.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.index.dirs.writers.drain()
	gone := event.Has(fsnotify.Remove | fsnotify.Rename)
	names, all := w.index.affected(event.Name, gone)
	w.schedule(names, all, gone)
}

func (w *Watcher) audit() {
	w.mu.Lock()
	defer w.mu.Unlock()
	names, all := w.index.audit()
	w.schedule(names, all, true)
}

func (w *Watcher) handleFailure(err error) {
	if !errors.Is(err, fsnotify.ErrEventOverflow) {
		w.warn(fmt.Errorf("watching card files: %w", err))
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.schedule(nil, true, false)
}

// schedule notes changes for later delivery. The caller holds mu.
func (w *Watcher) schedule(names []string, all, gone bool) {
	delay := settleTime
	if gone {
		delay = removalTime
	}
	for _, name := range names {
		w.index.stamps.note(name)
		w.due[name] = time.Now().Add(delay)
	}
	if all {
		w.index.scan() // at once, to see who writes into a new directory
		w.due[everything] = time.Now().Add(removalTime)
	}
}

// retry reports name as changed again in a while.
func (w *Watcher) retry(name string) {
	w.mu.Lock()
	if _, scheduled := w.due[name]; !scheduled {
		w.due[name] = time.Now().Add(retryTime)
	}
	w.mu.Unlock()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}
