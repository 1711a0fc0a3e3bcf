package card

import (
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
)

// Receiver takes the short messages of one session (TS 31.111 §7.1.1), before any application sees them.
type Receiver interface {
	// Receive gets an SMS-DELIVER, and the address of its service centre. It returns false for one that is not for it.
	Receive(x *Call, tpdu, centre []byte) (apdu.Status, bool)
}

// Remote is a session of commands that came inside an ENVELOPE (TS 102 226). It has a selection of its own, and holds
// every PIN and key. What it changes is part of the ENVELOPE's transaction, and brings a REFRESH.
type Remote struct {
	outer   *Call
	channel channel
}

// Remote starts a session in the first ADF whose AID starts so, or for nil in the MF. It returns nil if there is none.
func (x *Call) Remote(aid []byte) *Remote {
	r := &Remote{outer: x, channel: channel{cursor: cursor{dir: x.card.mf}}}
	if aid != nil {
		adf := x.card.occurrence(aid, 0, nil)
		if adf == nil {
			return nil
		}
		r.channel.enter(adf)
	}
	if x.file = r.channel.dir; x.journal.cursors == nil {
		x.journal.cursors = map[*channel]cursor{}
		for _, ch := range x.card.session.channels {
			if ch != nil {
				x.journal.cursors[ch] = ch.cursor
			}
		}
	}
	return r
}

// Transmit runs a command as [Card.Transmit] does. A length of 0 asks for all that there is.
func (r *Remote) Transmit(dst, command []byte) []byte {
	outer, c := r.outer, r.outer.card
	x, verified := &Call{card: c, host: outer.host, remote: r}, c.session.verified
	dst = x.transmit(dst, command)
	c.session.verified = verified
	r.channel.leaveDeleted(c.mf)

	if outer.outcome.inner == nil {
		outer.outcome.inner = new([]Outcome)
	}
	*outer.outcome.inner = append(*outer.outcome.inner, x.result())
	if f := x.outcome.Fault; f != nil && f.Action != FaultStatus && outer.outcome.Fault == nil {
		outer.outcome.Fault = f // a delay or a pull is for the reader
	}
	for n := range c.mf.walk {
		if _, changed := x.journal.files[n]; changed && c.session.toolkit.canRefresh {
			outer.journal.then(func() { c.announceChange(n) })
		}
	}
	outer.journal.absorb(&x.journal)
	return dst
}

// admitRemote is admit's last step for a remote session.
func (x *Call) admitRemote() apdu.Status {
	switch {
	case operations[x.command.Instruction].reach != remoteToo:
		return x.Refuse(apdu.StatusUnknownInstruction, "remote file management does not have this command")
	case x.command.Instruction == apdu.Select && x.command.P1 == byName:
		return x.Refuse(apdu.StatusIncorrectParameters, "the TAR chooses the application, and not SELECT")
	}
	return apdu.StatusOK
}

// held returns the keys whose conditions the call meets.
func (x *Call) held() keySet {
	if x.remote != nil {
		return ^keySet(0)
	}
	return x.card.heldKeys()
}

// wanted returns how many bytes a command without data asks for, of those that are there.
func (x *Call) wanted(available int) int {
	if x.remote != nil && x.command.P3 == 0 {
		return available
	}
	return x.command.Expected()
}

// maxOutgoing is how many short messages may wait for a terminal that does not fetch them.
const maxOutgoing = 32

// SendMessages has the terminal send SMS-SUBMITs, once the command's changes are stored. centre may be empty.
// It returns false, and sends none, where too many are waiting.
func (x *Call) SendMessages(centre []byte, tpdus ...[]byte) bool {
	t := &x.card.session.toolkit
	if len(t.outgoing)+len(tpdus) > maxOutgoing {
		return false
	}
	centre = slices.Clone(centre)
	x.journal.then(func() {
		for _, tpdu := range tpdus {
			t.outgoing = append(t.outgoing, shortMessage{centre, tpdu})
		}
	})
	return true
}
