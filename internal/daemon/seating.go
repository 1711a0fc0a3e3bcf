package daemon

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// seatAll makes edits that settle has granted. Cards that move go first, to free what others take, and those that
// take the next free slot come last.
func (b *batch) seatAll(edits []*edit) {
	var staying, placed, numbered []*edit
	for _, e := range edits {
		reader := b.slots.wanted(e.definition)
		if e.seat != nil && !b.stays(e, reader) {
			b.unseat(e.seat)
			b.changed(e.seat, control.Removed)
			e.seat = nil
		}
		switch {
		case e.seat != nil:
			staying = append(staying, e)
		case reader.Address != "":
			placed = append(placed, e)
		default:
			numbered = append(numbered, e)
		}
	}
	b.updateAll(staying)
	for _, e := range append(placed, numbered...) {
		b.conclude(e, b.seatNew(e))
	}
}

func (b *batch) stays(e *edit, reader config.Reader) bool {
	return reader == e.seat.slot.Reader || reader.Address == "" && e.seat.numbered
}

// updateAll changes cards in their slots. Those whose ICCID changes are held still together: one may be about to
// load the state that another still writes.
func (b *batch) updateAll(edits []*edit) {
	var renumbered []*edit
	for _, e := range edits {
		if e.seat.iccid == e.definition.ICCID() {
			b.updateAlone(e)
		} else {
			renumbered = append(renumbered, e)
		}
	}
	for _, e := range renumbered {
		e.seat.mu.Lock()
		delete(b.byICCID, e.seat.iccid)
	}
	var failed []*seat
	for _, e := range renumbered {
		err := b.update(e)
		if b.conclude(e, err); err != nil {
			failed = append(failed, e.seat)
		}
	}
	for _, s := range failed {
		if b.byICCID[s.iccid] == nil {
			b.byICCID[s.iccid] = s
		} else { // its state is another's now
			s.card = nil
		}
	}
	for _, e := range renumbered {
		lost := e.seat.card == nil
		e.seat.mu.Unlock()
		if lost {
			b.unseat(e.seat)
			b.changed(e.seat, control.Removed)
		}
	}
}

// updateAlone changes a card that keeps its ICCID. If a terminal has written since the file was read, the card is
// opened again. Only its own commands wait for that.
func (b *batch) updateAlone(e *edit) {
	s := e.seat
	if s.mu.Lock(); b.outdated(e) {
		s.mu.Unlock()
		b.mu.Unlock()
		s.gate.Lock()
		defer s.gate.Unlock()
		b.openCard(e)
		b.mu.Lock()
		s.mu.Lock()
	}
	defer s.mu.Unlock()
	b.conclude(e, b.update(e))
}

// update gives a locked seat its edited card.
func (b *batch) update(e *edit) error {
	s := e.seat
	next, err := b.takeCard(e)
	if err != nil {
		return err
	}
	verdict := card.Different
	if s.iccid == e.definition.ICCID() {
		verdict = s.adopt(next)
	}
	b.label(s, e)
	switch verdict {
	case card.Different:
		s.replace(next)
		b.changed(s, control.Swapped)
	case card.Refreshed:
		b.changed(s, control.Refreshed)
	}
	b.took(s, e)
	return nil
}

func (b *batch) seatNew(e *edit) error {
	if holder := b.byICCID[e.definition.ICCID()]; holder != nil { // its edit, which would have freed that, failed
		return &clashError{claim{claimICCID, holder.iccid}, holder.file}
	}
	reader := b.slots.wanted(e.definition)
	var next *card.Card
	var err error
	if reader.Address == "" {
		reader, err = b.slots.nextFree()
	}
	if err == nil {
		next, err = b.takeCard(e)
	}
	if err != nil {
		return err
	}
	s := &seat{daemon: b.Daemon, file: e.file}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.slot, err = b.slots.take(reader, s); err != nil {
		return err
	}
	b.seats[e.file] = s
	b.label(s, e)
	s.replace(next)
	b.changed(s, control.Inserted)
	b.took(s, e)
	return nil
}

// label records in a locked seat which file it holds.
func (b *batch) label(s *seat, e *edit) {
	s.digest, s.definition, s.numbered = e.digest, e.definition, b.slots.wanted(e.definition).Address == ""
	name, iccid := strings.TrimSuffix(filepath.Base(e.file), filepath.Ext(e.file)), e.definition.ICCID()
	if name != s.name || iccid != s.iccid {
		s.name, s.iccid, s.source = name, iccid, b.recorder.Source(name, iccid)
	}
	b.byICCID[iccid] = s
}

func (b *batch) conclude(e *edit, err error) {
	if err != nil {
		b.refuse(e, err)
		return
	}
	b.forget(e.file)
	for _, warning := range slices.Concat(e.definition.Warnings(), e.definition.Notices()) {
		b.news = append(b.news, func() { b.log.Warn(warning) })
	}
}

func (b *batch) unseat(s *seat) {
	b.slots.vacate(s.slot)
	s.retire()
	delete(b.seats, s.file)
	if b.byICCID[s.iccid] == s {
		delete(b.byICCID, s.iccid)
	}
}
