// Package daemon joins card files, stored state, reader slots, captures and the control socket.
//
// Each slot has a goroutine that answers its driver, and takes only its own card's lock. Reloads and control
// requests take the daemon's lock first, and a card's second. A reload reads and builds its cards before it takes either.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/watch"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/store"
)

// upkeepTime is how often files are tried again that failed for a passing reason, and unused slots are closed.
const upkeepTime = 2 * time.Second

// Options says what a daemon serves, and where.
type Options struct {
	// Paths are card files and directories of them. None means the built-in card.
	Paths []string
	// Builtin is that card, or nil for the plain one.
	Builtin *config.Definition
	// Readers returns the names that pcscd gives the slots, by their addresses. It may be nil.
	Readers func() map[string]string
	// KeepGoing starts the daemon even if some files give no card.
	KeepGoing bool
	Slots     Slots
	// StateDir is empty for state that ends with the daemon.
	StateDir string
	// Socket is where clients find the control socket, and Listen makes it.
	Socket  string
	Listen  func() (net.Listener, error)
	Capture Capture
	// Trace logs every command.
	Trace bool
	Log   *slog.Logger
}

// Capture says where commands are recorded from the start. Empty means nowhere.
type Capture struct {
	File     string
	Rotation capture.Rotation
	GSMTAP   string
	Redact   bool
	// Values logs every command with its decoded data, in the place of Options.Trace.
	Values bool
}

// A Daemon serves cards. It is safe for concurrent use.
type Daemon struct {
	options  Options
	log      *slog.Logger
	started  time.Time
	cwd      string
	store    *store.Store
	watcher  *watch.Watcher
	parts    parts
	recorder capture.Recorder
	tracer   tracer
	closers  []func() error // in the order of opening
	stop     context.CancelFunc
	upkeep   sync.WaitGroup

	// reloading is held by whoever changes what follows, apart from the slots. So that one may read it without mu.
	reloading sync.Mutex

	mu       sync.Mutex
	closed   bool
	seats    map[string]*seat // by file, as the watcher names it
	byICCID  map[string]*seat
	slots    *slotTable
	failures map[string]failure
	retries  map[string]bool // the failures that are not the file's own fault
}

// Start returns when the cards are loaded and on their way to their readers.
func Start(o Options) (*Daemon, error) {
	ctx, stop := context.WithCancel(context.Background())
	d := &Daemon{
		options: o, log: o.Log, started: time.Now(), stop: stop,
		seats: map[string]*seat{}, byICCID: map[string]*seat{}, slots: newSlotTable(o.Slots, o.Log),
		failures: map[string]failure{}, retries: map[string]bool{},
	}
	d.cwd, _ = os.Getwd() // without it, relative paths fail by themselves
	listener, err := d.open()
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.slots.launch()
	d.closers = append(d.closers, control.Serve(listener, d.handle).Close)
	d.upkeep.Go(func() { d.keepUp(ctx) })
	return d, nil
}

// open does whatever can fail, and leaves to the last what others would notice, such as moving an earlier capture.
func (d *Daemon) open() (listener net.Listener, err error) {
	if err := d.openStore(); err != nil {
		return nil, err
	}
	if listener, err = d.options.Listen(); err != nil {
		return nil, err
	}
	if values := d.options.Capture.Values; d.options.Trace || values {
		d.startTrace(nil, values, func(_ time.Time, line string) { d.log.Info(line) })
	}
	d.parts.warn = func(err error) { d.log.Warn(err.Error()) }
	d.watcher = watch.New(watch.Options{Paths: d.options.Paths, Wanted: config.IsCardFile, Warn: d.parts.warn})
	d.closers = append(d.closers, d.watcher.Close, d.parts.close, d.recorder.Close)
	if err = d.loadFirst(); err == nil {
		err = d.openCaptures()
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func (d *Daemon) openStore() (err error) {
	if d.options.StateDir == "" {
		d.store = store.Memory()
		return nil
	}
	if d.store, err = store.Open(d.options.StateDir, d.options.Socket); err != nil {
		return err
	}
	d.closers = append(d.closers, d.store.Close)
	if err := d.store.Err(); err != nil {
		d.log.Error("the state cannot be written, so commands that change a card get 6581", "error", err)
	}
	return nil
}

func (d *Daemon) openCaptures() (err error) {
	c := d.options.Capture
	options := capture.Options{Redact: c.Redact, Log: d.log}
	if c.GSMTAP != "" {
		_, err = d.recorder.ToUDP(c.GSMTAP, options)
	}
	if c.File != "" && err == nil {
		_, err = d.recorder.ToFile(c.File, c.Rotation, options)
	}
	if c.File+c.GSMTAP != "" && !c.Redact && err == nil {
		d.log.Warn("the capture holds PINs and session keys; --redact blanks them")
	}
	return err
}

// keepUp follows the card files until ctx ends.
func (d *Daemon) keepUp(ctx context.Context) {
	ticker := time.NewTicker(upkeepTime)
	defer ticker.Stop()
	for {
		select {
		case change := <-d.watcher.Changes():
			d.reload(change)
		case change := <-d.parts.changes():
			d.reload(watch.Change{Names: d.parts.affected(change)})
		case <-ticker.C:
			d.tidy()
		case <-ctx.Done():
			return
		}
	}
}

// Close takes the cards out of their readers, finishes the captures and releases the state.
func (d *Daemon) Close() error {
	d.stop()
	d.upkeep.Wait()
	d.reloading.Lock()
	d.mu.Lock()
	d.closed = true
	for _, s := range d.seats {
		s.retire()
	}
	d.slots.close()
	d.mu.Unlock()
	d.reloading.Unlock()

	var errs []error
	for i := len(d.closers) - 1; i >= 0; i-- {
		errs = append(errs, d.closers[i]())
	}
	return errors.Join(errs...)
}
