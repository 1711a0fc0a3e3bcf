// Package capture records what passes between terminals and cards as GSMTAP, to pcapng and to UDP, and reads such
// captures back. In pcapng each packet has a comment that says what the command meant.
//
// Recording copies a command into a bounded queue and returns. Each output empties its own queue, so a stalled
// reader or a full disk costs packets, which are counted, and never time.
package capture

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/follow"
)

// Recorder passes the traffic of any number of cards to any number of outputs. The zero value has no output. It is
// safe for concurrent use.
type Recorder struct {
	dropped atomic.Uint64

	mu      sync.Mutex // serialises changes to outputs; cards read it without the lock
	outputs atomic.Pointer[[]*Output]
}

// Source returns the tap for one card. It holds no resources. In pcapng each pair of name and ICCID is an interface.
func (r *Recorder) Source(name, iccid string) *Source {
	return &Source{recorder: r, card: Card{Name: name, ICCID: iccid}}
}

// Active reports whether anything is being recorded.
func (r *Recorder) Active() bool { return len(r.attached()) > 0 }

// Dropped returns how many packets all outputs, past and present, have lost.
func (r *Recorder) Dropped() uint64 { return r.dropped.Load() }

// Close closes every output.
func (r *Recorder) Close() error {
	outputs := r.attached()
	errs := make([]error, len(outputs))
	var wg sync.WaitGroup
	for i, o := range outputs {
		wg.Go(func() { errs[i] = o.Close() })
	}
	wg.Wait()
	return errors.Join(errs...)
}

func (r *Recorder) attached() []*Output {
	if outputs := r.outputs.Load(); outputs != nil {
		return *outputs
	}
	return nil
}

func (r *Recorder) attach(o *Output) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outputs.Store(new(append(slices.Clone(r.attached()), o)))
}

func (r *Recorder) detach(o *Output) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outputs.Store(new(slices.DeleteFunc(slices.Clone(r.attached()), func(other *Output) bool { return other == o })))
}

// Card says whose traffic a packet is.
type Card struct {
	Name  string // the pcapng interface's name, if it has one
	ICCID string // known only in pcapng that vsim wrote
}

// Source records one card. Its methods copy their arguments and never block. It is not safe for concurrent use.
type Source struct {
	recorder *Recorder
	card     Card
	secrets  Redactor
}

// ATR records a power-on or a reset.
func (s *Source) ATR(atr []byte) {
	s.secrets = Redactor{}
	s.record(event{subtype: subtypeATR}, nil, atr)
}

// APDU records a command and its response. file is the name or path of the file that the command worked on, or "" if
// that is not known. Options.Redact knows key files by it. Call APDU even while the recorder is not active: an output
// that is attached between AUTHENTICATE and its GET RESPONSE must know that keys follow.
func (s *Source) APDU(command, response []byte, file string) {
	s.exchange(event{file: target{name: file}}, command, response)
}

// Exchange is APDU for a card of package card, whose own account of the command then goes into the comment.
func (s *Source) Exchange(command, response []byte, outcome card.Outcome) {
	if !s.recorder.Active() {
		s.APDU(command, response, "")
		return
	}
	w := follow.WitnessOf(outcome)
	s.exchange(event{file: target{w.Path, w.IDs}, witness: w}, command, response)
}

func (s *Source) exchange(e event, command, response []byte) {
	e.subtype, e.secret = subtypeAPDU, s.secrets.classify(command, response, e.file)
	s.record(e, command, response)
}

// Note records something that is no packet, such as "power off". Only Recorder.ToLines has it.
func (s *Source) Note(text string) { s.record(event{note: text}, nil, nil) }

// Frame records an Ethernet frame of the terminal's other traffic, such as SIP, between the card's packets. It is not
// redacted, and outputs to UDP leave it out.
func (s *Source) Frame(frame []byte) { s.record(event{foreign: true}, nil, frame) }

func (s *Source) record(e event, command, response []byte) {
	outputs := s.recorder.attached()
	if len(outputs) == 0 {
		return
	}
	e.card, e.time = s.card, time.Now()
	for _, o := range outputs {
		if (e.note == "" || o.takesNotes) && (o.options.Match == nil || o.options.Match(s.card.Name, s.card.ICCID)) {
			o.enqueue(e, command, response)
		}
	}
}
