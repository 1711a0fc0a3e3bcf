package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/watch"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// builtinFile stands for the file of the built-in card.
const builtinFile = "built-in"

// manyFiles is a reload after which the parser's garbage is worth giving back to the system.
const manyFiles = 200

// maxLoggedErrors bounds the lines about card files' errors that one reload logs.
const maxLoggedErrors = 100

// A failure is why a file gives no card, or not the card that it now describes.
type failure struct {
	text string // a line for each problem
	// passing is set where the cause may go without any card file changing, as with a full disk.
	passing bool
}

// Reload reads all card files again.
func (d *Daemon) Reload() control.Reload { return d.reload(watch.Change{All: true}) }

func (d *Daemon) reload(change watch.Change) control.Reload {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	if d.closed || len(d.options.Paths) == 0 {
		return d.newBatch().result
	}
	files, unlisted := d.affected(change)
	edits := d.read(files)
	d.mu.Lock()
	b := d.newBatch()
	b.apply(edits, unlisted)
	b.report()
	d.slots.launch()
	d.mu.Unlock()
	b.finish()
	return b.result
}

// reloadOnRequest also tells what edits have replaced since the last request. The watcher is mostly quicker than the user.
func (d *Daemon) reloadOnRequest() control.Reload {
	result := d.Reload()
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range d.allSeats() {
		if s.replaced != nil {
			result.Replaced, s.replaced = append(result.Replaced, control.Replacement{File: d.absolute(s.file), Values: s.replaced}), nil
		}
	}
	return result
}

// affected returns the files to read, and those known ones that are no longer there.
func (d *Daemon) affected(change watch.Change) (files, unlisted []string) {
	if !change.All {
		files = slices.AppendSeq(slices.Clone(change.Names), maps.Keys(d.retries))
		slices.Sort(files)
		return slices.Compact(files), nil
	}
	known := map[string]bool{}
	for file := range d.seats {
		known[file] = true
	}
	for file := range d.failures {
		known[file] = true
	}
	files = d.watcher.Files()
	for _, file := range files {
		delete(known, file)
	}
	return files, slices.Sorted(maps.Keys(known))
}

// loadFirst is the load at the start, when a path that is missing is a mistake and no removal.
func (d *Daemon) loadFirst() error {
	b := d.newBatch()
	b.first = true
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.options.Paths) == 0 {
		b.apply([]*edit{{file: builtinFile, definition: cmp.Or(d.options.Builtin, config.Builtin())}}, nil)
	} else {
		b.apply(d.read(d.watcher.Files()), nil)
	}
	if len(b.result.Failed) > 0 && !d.options.KeepGoing {
		return control.FailuresError(b.result.Failed)
	}
	b.report()
	if len(d.seats) == 0 {
		d.log.Info("no cards yet; each .yaml, .yml or .json file becomes one", "in", strings.Join(d.options.Paths, " "))
	}
	b.finish()
	return nil
}

// tidy tries again what failed for a passing reason, and closes slots that have long been free.
func (d *Daemon) tidy() {
	d.reloading.Lock()
	d.mu.Lock()
	due := slices.ContainsFunc(slices.Collect(maps.Keys(d.retries)), func(file string) bool { return d.failures[file].passing })
	d.slots.launch()
	d.mu.Unlock()
	d.reloading.Unlock()
	if due {
		d.reload(watch.Change{})
	}
}

// A batch is one reload, from when its files have been read. It holds the daemon's lock.
type batch struct {
	*Daemon
	first  bool
	size   int
	result control.Reload
	news   []func() // what to log, unless the start fails
	taken  []*edit  // whose cards are in their seats now
	// problems counts the lines of errors in news, logged or not.
	problems int
}

func (d *Daemon) newBatch() *batch {
	return &batch{Daemon: d, result: control.Reload{Changes: []control.Change{}, Failed: []control.Failure{}}}
}

func (b *batch) apply(edits []*edit, gone []string) {
	b.size = len(edits)
	var valid []*edit
	for _, e := range edits {
		switch {
		case missing(e.err) && !b.first:
			gone = append(gone, e.file)
		case errors.Is(e.err, watch.ErrBusy) && b.first && b.options.KeepGoing: // the watcher reports it when it is whole
		case e.err != nil:
			b.fail(e.file, e.err, false)
		case e.definition == nil:
			b.forget(e.file)
		default:
			valid = append(valid, e)
		}
	}
	for _, e := range valid {
		b.followRename(e)
	}
	for _, file := range gone {
		b.remove(file)
	}
	granted := b.settle(slices.Clone(valid))
	for _, e := range valid {
		if e.err != nil {
			b.refuse(e, e.err)
		}
	}
	b.seatAll(granted)
	b.doubtIdentities()
}

func missing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// followRename hands a card to the new name of its file. The watcher may not have reported the old name yet.
func (b *batch) followRename(e *edit) {
	s := b.byICCID[e.definition.ICCID()]
	if e.seat != nil || s == nil {
		return
	}
	if _, err := b.watcher.Read(s.file, 0); missing(err) {
		b.forget(s.file)
		delete(b.seats, s.file)
		e.seat, s.file, b.seats[e.file] = s, e.file, s
	}
}

func (b *batch) remove(file string) {
	b.forget(file)
	if s := b.seats[file]; s != nil {
		b.unseat(s)
		b.changed(s, control.Removed)
	}
}

// refuse fails a file that is valid by itself, and so is worth trying again.
func (b *batch) refuse(e *edit, err error) {
	_, clash := errors.AsType[*clashError](err)
	b.fail(e.file, fmt.Errorf("%s:1: %w", e.file, err), !clash)
	b.retries[e.file] = true
}

func (b *batch) fail(file string, err error, passing bool) {
	f, before := failure{err.Error(), passing}, b.failures[file]
	b.failures[file] = f
	delete(b.retries, file)
	b.result.Failed = append(b.result.Failed, control.Failure{File: b.absolute(file), Error: f.text})
	if f == before || errors.Is(err, watch.ErrBusy) {
		return
	}
	running := b.seats[file] != nil
	b.news = append(b.news, func() {
		logged := b.problems < maxLoggedErrors
		for problem := range strings.SplitSeq(f.text, "\n") {
			if b.problems++; b.problems <= maxLoggedErrors {
				b.log.Error(problem)
			}
		}
		if running && logged {
			b.log.Warn("the card stays as it was", "file", file)
		}
	})
}

func (b *batch) forget(file string) {
	delete(b.failures, file)
	delete(b.retries, file)
}

func (b *batch) changed(s *seat, action control.Action) {
	b.result.Changes = append(b.result.Changes, control.Change{File: b.absolute(s.file), Action: action})
	name, imsi, iccid, address := s.name, s.definition.IMSI(), s.iccid, s.slot.Address
	b.news = append(b.news, func() {
		if euicc.IsEID(iccid) {
			b.log.Info("card "+string(action), "card", name, "eid", iccid, "slot", address)
		} else {
			b.log.Info("card "+string(action), "card", name, "imsi", imsi, "iccid", iccid, "slot", address)
		}
	})
}

// took notes that a seat has its edited card, and logs what that has lost to its card file.
func (b *batch) took(s *seat, e *edit) {
	const most = 20
	shortened := func(names []string) []string {
		if len(names) > most+1 {
			return append(names[:most:most], fmt.Sprintf("%d more", len(names)-most))
		}
		return names
	}
	e.seat, b.taken = s, append(b.taken, e)
	if name, replaced := s.name, e.opened.Replaced; len(replaced) > 0 {
		s.replaced = shortened(slices.Concat(replaced, s.replaced))
		b.news = append(b.news, func() {
			b.log.Warn("the card file has changed, and replaces all that terminals wrote to "+strings.Join(shortened(replaced), "; "), "card", name)
		})
	}
}

func (b *batch) report() {
	for _, tell := range b.news {
		tell()
	}
	if more := b.problems - maxLoggedErrors; more > 0 {
		b.log.Warn(fmt.Sprintf("the card files have %d more errors; vsim status names each file", more))
	}
}

// finish stores the card files' texts beside their states. Many do so at once, so that they share commits.
func (b *batch) finish() {
	const together = 256
	var writers errgroup.Group
	writers.SetLimit(together)
	for _, e := range b.taken {
		if len(e.saved) > 0 {
			writers.Go(func() error {
				e.seat.mu.Lock()
				defer e.seat.mu.Unlock()
				return e.opened.Note()
			})
		}
	}
	_ = writers.Wait() // the status tells of a store that fails, and each card's next write tries again
	if b.size >= manyFiles {
		b.news, b.taken = nil, nil
		debug.FreeOSMemory()
	}
}
