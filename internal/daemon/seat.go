package daemon

import (
	"strings"
	"sync"
	"time"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/follow"
)

// A seat is one card file's card in its slot. It stays while edits replace the card.
type seat struct {
	daemon *Daemon

	// The daemon's lock guards these.
	file       string
	digest     digest // of the text that gave definition
	definition *config.Definition
	numbered   bool     // the slot is the next free one, and not the file's choice
	imsNames   []string // the card's IMPI and IMPUs when its file was last read
	replaced   []string // what edits have taken from the state, until `vsim reload` has told it

	// gate holds back commands, and nothing else, while a reload opens the card again. It comes before all other locks.
	gate sync.Mutex

	mu   sync.Mutex
	card *card.Card // nil once the seat is retired
	// These change under both locks, so either will do for reading them.
	slot        *slot
	name, iccid string

	source           *capture.Source
	ejected, powered bool
	polled           time.Time
	left             chan struct{} // ends a delay when the card leaves; nil unless one is under way
	tally
}

// tally is what a seat has seen.
type tally struct {
	commands, faultsFired uint64
	authentications       control.Authentications
	lastError             string
	lastErrorTime         time.Time
	failedChallenge       string
	failedChallengeTime   time.Time
}

// ATR answers pcscd's poll.
func (s *seat) ATR() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.card == nil {
		return nil
	}
	s.polled = time.Now()
	return s.card.ATR()
}

// Reset is a power-on or a reset.
func (s *seat) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.card == nil {
		return
	}
	s.card.Reset()
	s.source.ATR(s.card.ATR())
	if s.powered {
		s.trace("reset")
	} else {
		s.trace("power on")
	}
	s.powered = true
}

// PowerOff ends the session.
func (s *seat) PowerOff() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.card != nil {
		s.card.Reset()
	}
	if s.powered {
		s.trace("power off")
	}
	s.powered = false
}

// Transmit runs a command, and carries out the faults that need a clock or a reader.
func (s *seat) Transmit(dst, command []byte) []byte {
	response, delay, left := s.transmit(dst, command)
	if delay > 0 {
		select {
		case <-time.After(delay):
		case <-left:
		}
	}
	return response
}

func (s *seat) transmit(dst, command []byte) (response []byte, delay time.Duration, left <-chan struct{}) {
	s.gate.Lock()
	defer s.gate.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.card == nil {
		return dst, 0, nil
	}
	response = s.card.Transmit(dst, command)
	outcome := s.card.Last()
	s.count(outcome)
	if s.daemon.tracer.active() {
		for line := range follow.EventOf(outcome).Lines { // without the command's data, which may be a PIN
			s.daemon.tracer.write(s.name, s.iccid, line)
		}
	}
	switch f := outcome.Fault; {
	case f == nil:
	case f.Action == card.FaultDelay:
		s.left = make(chan struct{})
		delay, left = f.Delay, s.left
	case f.Action == card.FaultPull && s.slot.Listen:
		s.daemon.log.Warn("a fault reset the card, since pulling it from a listening slot would abort pcscd", "card", s.name)
		s.card.Reset()
	case f.Action == card.FaultPull:
		s.daemon.log.Info("a fault pulled the card; `vsim insert` puts it back", "card", s.name)
		s.eject()
		return dst, 0, nil
	}
	s.source.Exchange(command, response[len(dst):], outcome)
	return response, delay, left
}

// count notes an outcome, and logs it if it deserves that.
func (s *seat) count(o card.Outcome) {
	s.commands++
	if o.Fault != nil {
		s.faultsFired++
	}
	switch o.Authentication {
	case card.AuthenticationAccepted:
		s.authentications.Accepted++
	case card.AuthenticationResync:
		s.authentications.Resync++
	case card.AuthenticationRefused:
		s.authentications.Refused++
	}
	// A refusal without an outcome is worth a notice where the card has no keys.
	if o.Authentication > card.AuthenticationAccepted || o.Notice && o.Status.Failed() && strings.HasPrefix(o.Name, "AUTHENTICATE") {
		s.failedChallenge, s.failedChallengeTime = o.Reason, time.Now()
	}
	if !o.Notice {
		return
	}
	text := o.Name + " " + o.Status.String() + ": " + o.Reason
	if o.Status.Failed() || o.Warning || o.Authentication == card.AuthenticationResync {
		s.lastError, s.lastErrorTime = text, time.Now()
		s.daemon.log.Warn(text, "card", s.name)
	} else {
		s.daemon.log.Info(text, "card", s.name)
	}
}

// The methods below need s.mu, except retire.

// trace tells every trace of something that is no command.
func (s *seat) trace(text string) {
	s.daemon.tracer.write(s.name, s.iccid, text)
	s.source.Note(text)
}

func (s *seat) eject() {
	s.ejected = true
	s.slot.link.Eject()
	s.endSession()
	s.trace("ejected")
}

// insert shows the card to the reader as a new one.
func (s *seat) insert() {
	s.ejected = false
	s.slot.link.Insert(s)
	powered := s.powered && s.slot.Listen && s.slot.connected.Load() // then the reader notices nothing
	s.endSession()
	s.powered = powered
	s.trace("inserted")
}

func (s *seat) endSession() {
	if s.card != nil {
		s.card.Reset()
	}
	s.powered = false
	if s.left != nil {
		close(s.left)
		s.left = nil
	}
}

// replace swaps the card for next. One that was ejected stays out, and the faults that the user added stay on.
func (s *seat) replace(next *card.Card) {
	if s.card != nil {
		keepFaults(s.card, next)
		keepProfilesFaults(profiles(s.card), next)
	}
	s.card = next
	if s.ejected {
		s.slot.link.Eject() // a listening slot that was taken over still has the card before
	} else {
		s.insert()
	}
}

func keepFaults(old, next *card.Card) {
	for _, f := range old.Faults() {
		if !f.FromProfile {
			next.AddFault(f)
		}
	}
}

// retire waits for a command under way, and lets no other reach the card.
func (s *seat) retire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.endSession()
	s.card = nil
}
