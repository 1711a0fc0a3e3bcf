package card

import (
	"cmp"
	"crypto/subtle"
	"encoding/json"
	"time"

	"github.com/vsim-project/vsim/card/apdu"
)

const (
	suspensionKey = "suspension"
	tokenLength   = 8
)

// suspension is a session as SUSPEND UICC stores it.
type suspension struct {
	Token      []byte                           `json:"token"`
	Keys       digest                           `json:"keys"` // a session does not outlive an edit of the PINs
	Verified   keySet                           `json:"verified"`
	CanRefresh bool                             `json:"can_refresh"`
	Channels   map[apdu.Channel]suspendedCursor `json:"channels"`
}

type suspendedCursor struct {
	File   string `json:"file"`
	ADF    string `json:"adf,omitempty"`
	Record int    `json:"record,omitempty"`
}

func (c *Card) keysDigest() digest {
	var parts []string
	for _, p := range c.pins {
		parts = append(parts, pinKey(p.key), string(p.basis[:]))
	}
	return digestOf(parts...)
}

// suspendOrResume is SUSPEND UICC (TS 102 221 §11.1.22).
func suspendOrResume(x *Call) apdu.Status {
	switch p1, n := x.command.P1, len(x.command.Data); {
	case p1 > 1 || x.command.P2 != 0:
		return apdu.StatusIncorrectParameters
	case x.outcome.Channel != 0:
		return x.Refuse(apdu.StatusChannelUnsupported, "only the basic channel suspends the card")
	case p1 == 0 && n == 4:
		return suspend(x)
	case p1 == 1 && n == tokenLength:
		return resume(x)
	}
	return apdu.StatusWrongLength
}

// duration reads a unit and a count. It is negative for an unknown unit.
func duration(b []byte) time.Duration {
	units := [...]time.Duration{time.Second, time.Minute, time.Hour, 24 * time.Hour, 240 * time.Hour}
	if int(b[0]) >= len(units) {
		return -1
	}
	return units[b[0]] * time.Duration(b[1])
}

func suspend(x *Call) apdu.Status {
	shortest, longest := x.command.Data[:2], x.command.Data[2:]
	if duration(shortest) < 0 || duration(shortest) > duration(longest) {
		return x.Refuse(apdu.StatusWrongData, "the durations have an unknown unit, or the wrong order")
	}
	session := &x.card.session
	if session.toolkit.fetched || session.toolkit.announce() > 0 {
		return x.Refuse(apdu.StatusConditionsNotMet, "a proactive command is open")
	}
	s := suspension{
		Token: random(tokenLength), Keys: x.card.keysDigest(), Verified: session.verified,
		CanRefresh: session.toolkit.canRefresh, Channels: map[apdu.Channel]suspendedCursor{},
	}
	for number, ch := range session.channels {
		if ch == nil {
			continue
		}
		at := suspendedCursor{File: ch.dir.key(), Record: ch.record}
		if ch.ef != nil {
			at.File = ch.ef.key()
		}
		if ch.adf != nil {
			at.ADF = ch.adf.key()
		}
		s.Channels[apdu.Channel(number)] = at
	}
	stored, err := json.Marshal(s)
	if err != nil {
		return x.Refuse(apdu.StatusTechnicalProblem, err.Error())
	}
	x.SetValue(suspensionKey, string(stored))
	x.Reply(longest...)
	x.Reply(s.Token...)
	return apdu.StatusOK
}

// resume uses the stored session up, whether or not the token is right.
func resume(x *Call) apdu.Status {
	var s suspension
	err := json.Unmarshal([]byte(x.Value(suspensionKey)), &s)
	x.SetValue(suspensionKey, "")
	if err != nil || s.Keys != x.card.keysDigest() {
		return x.Refuse(apdu.StatusConditionsNotMet, "the card is not suspended")
	}
	if subtle.ConstantTimeCompare(s.Token, x.command.Data) != 1 {
		return x.Refuse(apdu.StatusSecurityNotSatisfied, "wrong resume token")
	}
	resumed := session{first: ModeUICC, mode: ModeUICC, verified: s.Verified, toolkit: toolkit{canRefresh: s.CanRefresh}}
	resumed.open(0, cursor{dir: x.card.mf})
	for number, at := range s.Channels {
		c, ok := x.card.resumeCursor(at)
		if !ok || number >= maxChannels {
			return x.Refuse(apdu.StatusConditionsNotMet, "a file that was selected is gone")
		}
		resumed.open(number, c)
	}
	if !x.stored() {
		return apdu.StatusMemoryProblem
	}
	x.card.session = resumed
	return apdu.StatusOK
}

func (c *Card) resumeCursor(at suspendedCursor) (resumed cursor, ok bool) {
	for _, key := range []string{cmp.Or(at.ADF, at.File), at.File} {
		_, n := c.locate(key)
		if n == nil || !n.exists() {
			return resumed, false
		}
		resumed.enter(n)
	}
	resumed.record = at.Record
	return resumed, true
}

// forgetSuspension drops a stored session at any command but those that a terminal needs before it resumes.
func (x *Call) forgetSuspension() {
	switch x.command.Instruction {
	case apdu.SuspendUICC, apdu.GetResponse, apdu.ReadBinary, apdu.ReadRecord, apdu.TerminalCapability:
	default:
		if x.command.Instruction != apdu.Select || x.command.P1 == byName {
			x.SetValue(suspensionKey, "")
		}
	}
}
