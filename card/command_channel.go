package card

import (
	"crypto/rand"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
)

const maxChannels = 20

// cursor is a channel's selection.
type cursor struct {
	dir, ef *node
	adf     *node           // the active application, which stays so while other directories are current
	applet  *selectedApplet // or nil
	record  int             // 0 where the record pointer is undefined
}

// channel is an open logical channel (TS 102 221 §8.7).
type channel struct {
	cursor
	pending       []byte // what GET RESPONSE will return
	pendingStatus apdu.Status
	transfer      transfer
}

func (s *session) channel(number apdu.Channel) *channel {
	if int(number) >= len(s.channels) {
		return nil
	}
	return s.channels[number]
}

func (s *session) open(number apdu.Channel, at cursor) {
	for len(s.channels) <= int(number) {
		s.channels = append(s.channels, nil)
	}
	s.channels[number] = &channel{cursor: at}
}

// hasApplication tells whether any channel has an active application.
func (s *session) hasApplication() bool {
	return slices.ContainsFunc(s.channels, func(ch *channel) bool { return ch != nil && ch.adf != nil })
}

// enter makes n the current file.
func (c *cursor) enter(n *node) {
	c.record, c.applet = 0, nil
	if n.isDirectory() {
		c.dir, c.ef = n, nil
	} else {
		c.dir, c.ef = n.parent, n
	}
	if adf := n.adf(); adf != nil {
		c.adf = adf
	}
}

// leaveDeleted moves every channel off the files that no longer exist.
func (s *session) leaveDeleted(mf *node) {
	for _, ch := range s.channels {
		if ch != nil {
			ch.leaveDeleted(mf)
		}
	}
}

func (ch *channel) leaveDeleted(mf *node) {
	if ch.ef != nil && !ch.ef.exists() {
		ch.ef, ch.record, ch.transfer = nil, 0, transfer{}
	}
	if ch.adf != nil && !ch.adf.exists() {
		ch.adf = nil
	}
	for ch.dir != mf && !ch.dir.exists() {
		ch.dir = ch.dir.parent
	}
}

// manageChannel is MANAGE CHANNEL (§11.1.17).
func manageChannel(x *Call) apdu.Status {
	const open, closing = 0x00, 0x80
	s, number := &x.card.session, apdu.Channel(x.command.P2)
	switch {
	case x.command.P1 == open:
		return openChannel(x, number)
	case x.command.P1 != closing:
		return apdu.StatusIncorrectParameters
	case number == 0:
		number = x.outcome.Channel
	}
	if number == 0 {
		return x.Refuse(apdu.StatusIncorrectParameters, "the basic channel cannot be closed")
	}
	if s.channel(number) == nil {
		return x.Refuse(apdu.StatusChannelUnsupported, "the channel is not open")
	}
	s.channels[number] = nil
	return apdu.StatusOK
}

func openChannel(x *Call, number apdu.Channel) apdu.Status {
	s := &x.card.session
	switch {
	case number == 0 && x.command.P3 > 1:
		return apdu.StatusWrongLe.WithCount(1)
	case number == 0:
		for s.channel(number) != nil {
			number++
		}
		if number == maxChannels {
			return x.Refuse(apdu.StatusFunctionUnsupported, "all 20 channels are open")
		}
		x.Reply(byte(number))
	case number >= maxChannels:
		return x.Refuse(apdu.StatusChannelUnsupported, "the highest channel is 19")
	case s.channel(number) != nil:
		return x.Refuse(apdu.StatusIncorrectParameters, "the channel is open already")
	}
	start := cursor{dir: x.card.mf}
	if x.outcome.Channel != 0 {
		start = cursor{dir: x.channel.dir, adf: x.channel.adf}
	}
	s.open(number, start)
	return apdu.StatusOK
}

// getChallenge is GET CHALLENGE (§11.1.18).
func getChallenge(x *Call) apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusIncorrectParameters
	}
	x.Reply(random(x.command.Expected())...)
	return apdu.StatusOK
}

func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
