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

// Adopt compares the card with next, and becomes it where the terminal need not see it leave: where nothing changed
// but faults, or only contents and the terminal knows REFRESH (TS 31.103 annex A). next is fresh from [New], or has
// its state and its store already; then the card takes those too.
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
	edits, onlyContents := contentEdits(c.mf, next.mf, next.store != nil)
	if !onlyContents || len(edits) > 0 && !c.session.toolkit.canRefresh {
		return Different, nil
	}
	if next.store != nil {
		c.store, c.values = next.store, next.values
	} else if err := c.dropWrites(edits); err != nil {
		return Different, err
	}
	for _, e := range edits {
		e.file.version, e.file.base = e.to.version, e.to.base
		c.announceChange(e.file)
	}
	c.adoptFaults(next)
	c.hints = next.hints
	if len(edits) == 0 {
		return Unchanged, nil
	}
	return Refreshed, nil
}

// contentEdit is a file with its node on the new card.
type contentEdit struct{ file, to *node }

// contentEdits lists the files whose contents differ between two profiles, if nothing else does. Where the second
// card has its state, what that makes of a file counts too.
func contentEdits(mf, nextMF *node, restored bool) (edits []contentEdit, onlyContents bool) {
	fromProfile := func(mf *node) []*node {
		return slices.DeleteFunc(slices.Collect(mf.walk), func(n *node) bool { return !n.base.exists() })
	}
	onlyContents = slices.EqualFunc(fromProfile(mf), fromProfile(nextMF), func(n, other *node) bool {
		if !n.base.sameHeader(other.base) || n.depth() != other.depth() || n.twinKey() != other.twinKey() {
			return false
		}
		if n.base == other.base && (!restored || n.version == other.version) {
			return true
		}
		edits = append(edits, contentEdit{n, other})
		return n.sameHeader(n.base) && other.sameHeader(other.base) // or a terminal resized, deactivated or deleted it
	})
	return edits, onlyContents
}

func (n *node) twinKey() string {
	if n.twin == nil {
		return ""
	}
	return n.twin.key()
}

// dropWrites deletes from the store what terminals wrote to the edited files.
func (c *Card) dropWrites(edits []contentEdit) error {
	x := &Call{card: c}
	for _, e := range edits {
		if e.file.version != e.file.base {
			x.journal.stale, c.dropped = append(x.journal.stale, filePrefix+e.file.key()), append(c.dropped, e.file.path())
		}
	}
	return x.commit()
}
