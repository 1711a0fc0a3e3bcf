package daemon

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// pollPatience is five of pcscd's polls.
const pollPatience = 2 * time.Second

// Status describes the daemon and all its cards.
func (d *Daemon) Status() control.Status {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.status(d.allSeats(), "")
}

// status takes the word by which a request has chosen the cards, which may be the name of a profile.
func (d *Daemon) status(seats []*seat, word string) control.Status {
	status := control.Status{
		PID: os.Getpid(), Started: d.started, Traces: int(d.tracer.clients.Load()),
		DroppedPackets: d.recorder.Dropped(), DroppedLines: logs.Dropped(d.log) + d.tracer.dropped.Load(),
		Cards: d.describeAll(seats, word), Failed: []control.Failure{},
	}
	if d.options.StateDir != "" {
		status.StateDir = d.absolute(d.options.StateDir)
	}
	if err := d.store.Err(); err != nil {
		status.StateError = err.Error()
	}
	for _, file := range slices.Sorted(maps.Keys(d.failures)) {
		if d.seats[file] == nil {
			status.Failed = append(status.Failed, control.Failure{File: d.absolute(file), Error: d.failures[file].text})
		}
	}
	return status
}

// allSeats returns the cards in the order of their slots.
func (d *Daemon) allSeats() []*seat {
	return slices.SortedFunc(maps.Values(d.seats), func(a, b *seat) int {
		return cmp.Or(len(a.slot.Address)-len(b.slot.Address), strings.Compare(a.slot.Address, b.slot.Address))
	})
}

// absolute spells a path for clients, which have working directories of their own.
func (d *Daemon) absolute(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(d.cwd, path)
}

func (d *Daemon) describeAll(seats []*seat, word string) []control.Card {
	cards := make([]control.Card, len(seats))
	var readers map[string]string
	if d.options.Readers != nil {
		readers = d.options.Readers()
	}
	for i, s := range seats {
		cards[i] = s.describe(word)
		cards[i].Reader = readers[s.slot.Address]
		cards[i].ReloadError = d.failures[s.file].text
		if len(d.options.Paths) > 0 {
			cards[i].File = d.absolute(s.file)
		}
	}
	return cards
}

// showsIdentity tells whether a terminal would now read this IMSI or ICCID from the card.
func (s *seat) showsIdentity(digits string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.card == nil {
		return false
	}
	imsi, iccid := naa.Identity(s.card)
	return digits == imsi || digits == iccid
}

func (s *seat) describe(word string) control.Card {
	s.mu.Lock()
	defer s.mu.Unlock()
	connected := s.slot.connected.Load() && !s.ejected
	c := control.Card{
		Name: s.name, Model: s.definition.Model(), ICCID: s.iccid, IMSI: s.definition.IMSI(), Slot: s.slot.Address, Listen: s.slot.Listen,
		Inserted: !s.ejected, Connected: connected, Polling: connected && time.Since(s.polled) < pollPatience, Powered: s.powered,
		Stalls: s.slot.stalls.Load(), Commands: s.commands, Authentications: s.authentications, FaultsFired: s.faultsFired,
		Sequences: []control.Sequence{}, PINs: []control.PIN{}, Faults: []control.Fault{},
		LastError: s.lastError, LastErrorTime: s.lastErrorTime,
		LastFailedAuthentication: s.failedChallenge, LastFailedAuthenticationTime: s.failedChallengeTime,
	}
	if s.card == nil { // the daemon is stopping
		return c
	}
	subject, faults := s.subject(word), s.card.Faults()
	imsi, iccid := naa.Identity(subject)
	if c.IMSI = imsi; iccid != "" && iccid != s.iccid || euicc.IsEID(s.iccid) {
		c.ICCID, c.StateICCID = iccid, s.iccid
	}
	if euicc.IsEID(s.iccid) {
		c.EUICC = control.DescribeEUICC(euicc.Of(s.card))
		c.Profile, _ = s.profile(word)
	}
	if subject != s.card {
		faults = append(faults, subject.Faults()...)
	}
	c.IMPU, c.Changed = naa.PublicIdentity(subject), subject.Written() && (c.EUICC == nil || subject != s.card)
	for _, q := range naa.Sequences(subject) {
		c.Sequences = append(c.Sequences, control.Sequence{Application: q.Application, Highest: uint64(q.Highest), UsedSlots: len(q.Used)})
	}
	secrets := subject.Secrets()
	for i, p := range subject.PINs() {
		pin := control.PIN{Name: p.Key.String(), Enabled: p.Enabled, Tries: int(p.Tries), Verified: p.Verified}
		if secrets[i].PUK != (card.Code{}) {
			pin.PUKTries = new(int(p.PUKTries))
		}
		c.PINs = append(c.PINs, pin)
	}
	for _, f := range faults {
		c.Faults = append(c.Faults, control.Fault{Rule: f.String(), Times: f.Times, Fired: f.Fired, FromFile: f.FromProfile})
	}
	return c
}
