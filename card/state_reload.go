package card

import (
	"bytes"
	"slices"
)

// Reload is what [Card.Adopt] made of an edited profile.
type Reload uint8

// The results of Adopt.
const (
	// Different means that the card is untouched, and must be swapped for the new one.
	Different Reload = iota
	// Unchanged means that the profiles describe one card.
	Unchanged
	// Refreshed means that the card took the new file contents, and will tell the terminal with a REFRESH.
	Refreshed
)

// Adopt compares the card with next, which is fresh from [New], and becomes it where the terminal need not see
// it leave: where nothing changed but faults, or only contents and the terminal knows REFRESH (TS 31.103 annex A).
func (c *Card) Adopt(next *Card) (Reload, error) {
	c.dropped = nil
	samePINs := slices.EqualFunc(c.pins, next.pins, func(a, b pin) bool { return a.key == b.key && a.basis == b.basis })
	sameApplications := slices.EqualFunc(c.apps, next.apps, func(a, b binding) bool {
		return a.app.Name() == b.app.Name() && a.dir.key() == b.dir.key()
	})
	sameWriters := slices.EqualFunc(c.writers, next.writers, func(a, b writerBinding) bool { return a.file.key() == b.file.key() })
	sameApplets := slices.EqualFunc(c.applets, next.applets, func(a, b Applet) bool { return bytes.Equal(a.AID(), b.AID()) })
	if c.atr != next.atr || !sameApplets || !sameWriters || c.modes != next.modes || c.settings != next.settings || !samePINs || !sameApplications {
		return Different, nil
	}
	edits, onlyContents := contentEdits(c.mf, next.mf)
	if !onlyContents || len(edits) > 0 && !c.session.toolkit.canRefresh {
		return Different, nil
	}
	if err := c.takeContents(edits); err != nil {
		return Different, err
	}
	c.adoptFaults(next)
	c.hints = next.hints
	if len(edits) == 0 {
		return Unchanged, nil
	}
	return Refreshed, nil
}

// contentEdit is a file with what the new profile says of it.
type contentEdit struct {
	file *node
	to   version
}

// contentEdits lists the files whose contents differ between two profiles, if nothing else does.
func contentEdits(mf, nextMF *node) (edits []contentEdit, onlyContents bool) {
	next := slices.Collect(nextMF.walk)
	for n := range mf.walk {
		if !n.base.exists() {
			continue
		}
		if len(next) == 0 {
			return nil, false
		}
		other := next[0]
		next = next[1:]
		if !n.base.sameHeader(other.version) || n.depth() != other.depth() || n.twinKey() != other.twinKey() {
			return nil, false
		}
		if n.base != other.version {
			if !n.sameHeader(n.base) { // a terminal resized, deactivated or deleted it
				return nil, false
			}
			edits = append(edits, contentEdit{n, other.version})
		}
	}
	return edits, len(next) == 0
}

func (n *node) twinKey() string {
	if n.twin == nil {
		return ""
	}
	return n.twin.key()
}

func (c *Card) takeContents(edits []contentEdit) error {
	x := &Call{card: c}
	for _, e := range edits {
		if e.file.version != e.file.base {
			x.journal.stale, c.dropped = append(x.journal.stale, filePrefix+e.file.key()), append(c.dropped, e.file.path())
		}
	}
	if err := x.commit(); err != nil {
		return err
	}
	for _, e := range edits {
		e.file.version, e.file.base = e.to, e.to
		c.announceChange(e.file)
	}
	return nil
}
