package daemon

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/text"
)

// A traceReader takes decoded lines. Neither function may block.
type traceReader struct {
	match func(name, iccid string) bool // nil for all cards
	write func(line string)
}

// A tracer passes lines to its readers. The zero value has none. It is safe for concurrent use.
type tracer struct {
	clients atomic.Int64  // of the control socket, whether they read lines or packets
	dropped atomic.Uint64 // lines that those were too slow for

	mu      sync.Mutex // serialises changes to readers; cards read it without the lock
	readers atomic.Pointer[[]*traceReader]
}

func (t *tracer) current() []*traceReader {
	if readers := t.readers.Load(); readers != nil {
		return *readers
	}
	return nil
}

func (t *tracer) active() bool { return len(t.current()) > 0 }

func (t *tracer) add(r *traceReader) (remove func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.readers.Store(new(append(slices.Clone(t.current()), r)))
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.readers.Store(new(slices.DeleteFunc(slices.Clone(t.current()), func(other *traceReader) bool { return other == r })))
	}
}

func (t *tracer) write(name, iccid, text string) {
	for _, r := range t.current() {
		if r.match == nil || r.match(name, iccid) {
			r.write(name + "  " + text)
		}
	}
}

// stream returns the trace that a client asked for. The caller holds d.mu.
func (d *Daemon) stream(request control.Request) (control.Stream, error) {
	var match func(name, iccid string) bool
	if !request.All {
		seats, err := d.choose(request)
		if err != nil {
			return nil, err
		}
		// An edit may change the one, and a rename the other.
		wantName, wantICCID := seats[0].name, seats[0].iccid
		match = func(name, iccid string) bool { return name == wantName || iccid == wantICCID }
	}
	return func(w io.WriteCloser) (stop func()) {
		var end func()
		if request.Pcapng {
			output := d.recorder.ToStream(w, capture.Options{Redact: request.Redact, Match: match, Log: d.log})
			end = func() { output.Close() }
		} else {
			end = d.streamLines(w, match, request.Values)
		}
		d.tracer.clients.Add(1)
		return func() {
			end()
			d.tracer.clients.Add(-1)
		}
	}, nil
}

func (d *Daemon) streamLines(w io.Writer, match func(name, iccid string) bool, values bool) (stop func()) {
	queue := logs.NewQueue(w, func(dropped uint64) []byte {
		d.tracer.dropped.Add(dropped)
		return fmt.Appendf(nil, "%d lines were dropped, because they were not read in time\n", dropped)
	})
	remove := d.startTrace(match, values, func(at time.Time, line string) {
		fmt.Fprintln(queue, at.Format("15:04:05.000"), text.Escape(line))
	})
	return func() {
		remove()
		queue.Close()
	}
}

// startTrace gives write a line for each command. Values are decoded outside the card's goroutine, as a capture's comments are.
func (d *Daemon) startTrace(match func(name, iccid string) bool, values bool, write func(at time.Time, line string)) (stop func()) {
	if !values {
		return d.tracer.add(&traceReader{match: match, write: func(line string) { write(time.Now(), line) }})
	}
	output := d.recorder.ToLines(func(at time.Time, card capture.Card, line string) { write(at, card.Name+"  "+line) },
		capture.Options{Match: match, Log: d.log})
	return func() { output.Close() }
}
