package card

import (
	"cmp"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
)

// Turn is when a host shows terminals its next guest.
type Turn uint8

// The moments.
const (
	TurnAtReset Turn = iota
	// TurnByRefresh also asks a terminal that knows REFRESH to start again, and does not wait for a reset once it has.
	TurnByRefresh
	// TurnAtOnce comes after the command at hand. Channels stay open, and such a terminal is asked all the same.
	TurnAtOnce
)

// hosting is what a host has more than another card.
type hosting struct {
	guest, next *Card // the host itself for none
	due         bool  // the turn comes after the command at hand
}

// Host makes c answer with the files, PINs and applications of guest, or for nil with its own. It keeps its ATR and
// its applets, which work on its own state, and its faults come before the guest's. Those of its applets that have a
// method Reset hear of each reset. Commands and resets go to c alone.
func (c *Card) Host(guest *Card, when Turn) {
	if c.hosting == nil {
		c.hosting = &hosting{guest: c}
	}
	h := c.hosting
	h.next, h.due = cmp.Or(guest, c), h.due || when == TurnAtOnce
	if t := &h.guest.session.toolkit; h.next == h.guest {
		t.restart = false
	} else if when != TurnAtReset && t.canRefresh {
		t.restart = true
	}
	if h.due && c.call.host == nil { // else a command is under way
		c.turn()
	}
}

// Guest returns the card whose files terminals see now, which is c unless that hosts another.
func (c *Card) Guest() *Card {
	if c.hosting == nil {
		return c
	}
	return c.hosting.guest
}

// turn hands the open channels to the next guest. Those on which one of the host's applets is selected go on.
func (c *Card) turn() {
	h := c.hosting
	s := h.guest.session
	h.guest.endSession()
	for _, ch := range s.channels {
		if ch != nil && ch.applet != nil && c.owns(ch.applet.Applet) {
			ch.cursor = cursor{dir: h.next.mf, applet: ch.applet}
		} else if ch != nil {
			*ch = channel{cursor: cursor{dir: h.next.mf}}
		}
	}
	t := s.toolkit
	t.changed, t.outgoing, t.receiver = nil, nil, nil
	if !t.restarting {
		t.command = nil
	}
	h.next.session = session{first: s.first, mode: s.mode, channels: s.channels, toolkit: t}
	h.guest, h.due = h.next, false
}

// restarted follows the terminal's answer to the REFRESH for a turn. The session is then as after a reset.
func (x *Call) restarted() {
	x.card.session.channels = []*channel{{cursor: cursor{dir: x.card.mf}}}
	x.host.hosting.due = true
}

func (c *Card) resetGuest() {
	h := c.hosting
	h.guest.endSession()
	h.guest, h.due = h.next, false
	h.guest.endSession()
	for _, applet := range c.applets {
		if a, ok := applet.(interface{ Reset() }); ok {
			a.Reset()
		}
	}
}

func (c *Card) owns(a Applet) bool { return slices.Contains(c.applets, a) }

// hostApplet returns the host's applet that a SELECT names, by its provider at least, or nil. No guest can hide it.
func (x *Call) hostApplet(name []byte) Applet {
	if x.host == nil || len(name) < minAID {
		return nil
	}
	return x.host.appletNamed(name)
}

// forHost tells whether the call selects one of the host's applets, or goes to it.
func (x *Call) forHost() bool { return x.host != nil && x.applet != nil && x.host.owns(x.applet) }

// executeOnHost makes a command to the host's applet a transaction of the host's.
func (x *Call) executeOnHost(op *operation) apdu.Status {
	guest := x.card
	x.card, x.home = x.host, x.host.mf
	defer func() { x.card = guest }()
	return x.execute(op)
}

// Then runs effect once the call's changes are stored, and not at all if they are undone.
func (x *Call) Then(effect func()) { x.journal.then(effect) }

// Forget deletes entries from the card's store, along with the call's changes. It is for those of a guest.
func (x *Call) Forget(keys ...string) { x.journal.stale = append(x.journal.stale, keys...) }
