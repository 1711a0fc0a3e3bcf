package daemon

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/text"
)

// describeLocal words a command for a trace. It has none of the command's data, which may be a PIN.
func describeLocal(o card.Outcome) string {
	return fmt.Sprintf("ch%-2d %s", o.Channel, describeCommand(o))
}

// describeRemote words a command that came inside an OTA packet.
func describeRemote(o card.Outcome) string { return "OTA  " + describeCommand(o) }

func describeCommand(o card.Outcome) string {
	meaning, file := o.Status.Meaning(), o.File()
	if file == "" {
		file = "-"
	}
	if o.Reason != "" {
		meaning += "; " + o.Reason
	}
	if o.Fault != nil {
		meaning += "; fault: " + o.Fault.String()
	}
	return fmt.Sprintf("%-14s %-24s %s  %s", o.Name, strings.TrimPrefix(file, "MF/"), o.Status.String(), meaning)
}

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
			end = d.tracer.streamLines(w, match)
		}
		d.tracer.clients.Add(1)
		return func() {
			end()
			d.tracer.clients.Add(-1)
		}
	}, nil
}

func (t *tracer) streamLines(w io.Writer, match func(name, iccid string) bool) (stop func()) {
	queue := logs.NewQueue(w, func(dropped uint64) []byte {
		t.dropped.Add(dropped)
		return fmt.Appendf(nil, "%d lines were dropped, because they were not read in time\n", dropped)
	})
	remove := t.add(&traceReader{match: match, write: func(line string) {
		fmt.Fprintln(queue, time.Now().Format("15:04:05.000"), text.Escape(line))
	}})
	return func() {
		remove()
		queue.Close()
	}
}
