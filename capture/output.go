package capture

import (
	"errors"
	"log/slog"
	"sync"
	"time"
	"unsafe"

	"github.com/vsim-project/vsim/internal/follow"
)

const (
	// queueLimit bounds the bytes that wait for one output. As many again may be on their way out.
	queueLimit = 4 << 20
	// linger is the pause between batches. Waking a goroutine for every command would cost the card more than the
	// command does.
	linger         = 2 * time.Millisecond
	closeTimeout   = 2 * time.Second
	reportInterval = 5 * time.Second
)

// Options apply to one output.
type Options struct {
	// Redact overwrites PINs, AUTHENTICATE's results and whatever may be a key with Blank.
	Redact bool
	// Match selects cards; nil selects all. It is called for each command, so it must be quick.
	Match func(name, iccid string) bool
	// Log hears of lost packets, write errors, and files that are moved or deleted. It may be nil.
	Log *slog.Logger
}

func (o Options) logger(output string) *slog.Logger {
	if o.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return o.Log.With("output", output)
}

// event is one queued ATR or exchange.
type event struct {
	card              Card
	time              time.Time
	command, response []byte
	subtype           uint8
	secret            secret
	foreign           bool // response is a whole frame that is not GSMTAP
	afterLoss         bool // the events before it were dropped
	file              target
	witness           *follow.Witness
	// note is the text of an event that is no packet. comment is set on the way out.
	note, comment string
}

// sink is where an output's packets go. One goroutine uses it.
type sink interface {
	// write sends events, and returns how many got through. It may block. An error that is not transient ends the
	// output.
	write(events []event) (int, error)
	close() error
}

// transientError is a failure after which a later write may work, as on a full disk.
type transientError struct{ error }

// batch is a run of events and the memory that they point into. Batches are reused.
type batch struct {
	events    []event
	data      []byte
	witnesses int
}

func (b *batch) size() int {
	const witnessSize = 256 // about, with its paths
	return len(b.data) + len(b.events)*int(unsafe.Sizeof(event{})) + b.witnesses*witnessSize
}

func (b *batch) keep(data []byte) []byte {
	b.data = append(b.data, data...)
	return b.data[len(b.data)-len(data):]
}

// Output is one destination of a Recorder. It is safe for concurrent use.
type Output struct {
	recorder *Recorder
	options  Options
	log      *slog.Logger
	wake     chan struct{}
	closing  chan struct{}
	done     chan struct{}
	// abort interrupts a write that is stuck when Close has waited long enough. It may be nil.
	abort      func()
	logEnd     bool // if a write error ends it
	takesNotes bool
	closeOnce  sync.Once
	explainer  *explainer // for the comments; nil where the sink has none

	mu         sync.Mutex
	queue      batch
	writing    int // events that the sink has been given
	ended      bool
	overflowed bool // the latest event was dropped
	closeErr   error
	dropped    uint64
	cause      error       // of the latest loss
	report     *time.Timer // set while a loss waits to be logged
}

func (r *Recorder) newOutput(name string, options Options) *Output {
	return &Output{
		recorder: r, options: options, log: options.logger(name),
		wake: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan struct{}),
	}
}

// newPcapngOutput is newOutput for a sink whose packets have comments.
func (r *Recorder) newPcapngOutput(name string, options Options) *Output {
	o := r.newOutput(name, options)
	o.explainer = new(explainer)
	return o
}

// start attaches the output. The sink is called once at the start, for each batch, and whenever idle fires.
func (o *Output) start(s sink, idle <-chan time.Time) *Output {
	o.recorder.attach(o)
	go func() {
		o.run(s, idle)
		o.end(s.close())
	}()
	return o
}

var errStalled = errors.New("the reader or the disk does not keep up")

func (o *Output) enqueue(e event, command, response []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.ended {
		return
	}
	if o.queue.size()+len(command)+len(response) > queueLimit {
		o.lose(1, errStalled)
		o.overflowed = true
		return
	}
	e.afterLoss, o.overflowed = o.overflowed, false
	e.command, e.response = o.queue.keep(command), o.queue.keep(response)
	o.queue.events = append(o.queue.events, e)
	if e.witness != nil {
		o.queue.witnesses++
	}
	if len(o.queue.events) == 1 {
		select {
		case o.wake <- struct{}{}:
		default:
		}
	}
}

func (o *Output) run(s sink, idle <-chan time.Time) {
	var b batch
	for o.flush(s, &b) {
		select {
		case <-o.wake:
			time.Sleep(linger)
		case <-idle:
		case <-o.closing:
			o.flush(s, &b)
			return
		}
	}
}

// flush swaps the queue with spare and writes it. It reports whether the sink can go on.
func (o *Output) flush(s sink, spare *batch) bool {
	o.mu.Lock()
	*spare, o.queue = o.queue, batch{events: spare.events[:0], data: spare.data[:0]}
	o.writing = len(spare.events)
	o.mu.Unlock()

	for i := range spare.events {
		e := &spare.events[i]
		if e.secret = e.secret.of(e.file); o.explainer != nil && !e.foreign {
			e.comment = o.explainer.explain(*e).Comment()
		}
		if o.options.Redact {
			e.secret.blank(e.command, e.response)
		}
	}
	n, err := s.write(spare.events)
	fatal := err != nil && !errors.As(err, new(transientError))
	if fatal && o.logEnd {
		o.log.Warn("the capture has ended", "cause", err)
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	o.lose(o.writing-n, err)
	o.writing = 0
	return !o.ended && !fatal
}

// lose counts packets, and has them logged later: the log may be slow too. The caller holds mu.
func (o *Output) lose(packets int, cause error) {
	if packets <= 0 {
		return
	}
	o.dropped += uint64(packets)
	o.recorder.dropped.Add(uint64(packets))
	o.cause = cause
	if o.report == nil {
		o.report = time.AfterFunc(reportInterval, o.reportLoss)
	}
}

func (o *Output) reportLoss() {
	o.mu.Lock()
	report, dropped, cause := o.report, o.dropped, o.cause
	o.report = nil
	o.mu.Unlock()
	if report != nil {
		report.Stop()
		o.log.Warn("the capture lost packets", "dropped", dropped, "cause", cause)
	}
}

// end gives up whatever has not been written. Only its first call counts.
func (o *Output) end(closeErr error) {
	o.recorder.detach(o)
	o.mu.Lock()
	if o.ended {
		o.mu.Unlock()
		return
	}
	o.lose(o.writing+len(o.queue.events), errStalled)
	o.ended, o.closeErr, o.writing, o.queue = true, closeErr, 0, batch{}
	o.mu.Unlock()
	o.reportLoss()
	close(o.done)
}

// Done is closed when the output has ended: by Close, or because a stream's reader left.
func (o *Output) Done() <-chan struct{} { return o.done }

// Dropped returns how many packets the output has lost.
func (o *Output) Dropped() uint64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.dropped
}

// Close stops recording and writes what is queued, for at most two seconds. It may be called more than once.
func (o *Output) Close() error {
	o.closeOnce.Do(func() {
		o.recorder.detach(o)
		close(o.closing)
		select {
		case <-o.done:
		case <-time.After(closeTimeout):
			o.end(nil)
			if o.abort != nil {
				go o.abort()
			}
		}
	})
	<-o.done
	return o.closeErr
}
