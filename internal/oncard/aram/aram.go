// Package aram is the ARA-M of GlobalPlatform's Secure Element Access Control, in which Android looks for carrier
// privileges. As on sysmocom's cards, writing to it needs no key until it is locked.
package aram

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/appletstate"
	"github.com/vsim-project/vsim/internal/oncard/storedata"
)

// AID is every ARA-M's.
const AID = "\xA0\x00\x00\x01\x51\x41\x43\x4C\x00"

// Contents is what an ARA-M holds.
type Contents struct {
	Rules []Rule `json:"rules,omitempty"` // the newest first
	// Locked leaves only the security domain able to change them.
	Locked bool `json:"locked,omitempty"`
	// Renewals counts the requests for a new refresh tag.
	Renewals uint64 `json:"renewals,omitempty"`
}

// Equal tells whether two ARA-Ms answer alike.
func (c Contents) Equal(other Contents) bool {
	return c.Locked == other.Locked && c.Renewals == other.Renewals && slices.EqualFunc(c.Rules, other.Rules, slices.Equal)
}

// Applet is an ARA-M. Cards may share one.
type Applet struct{ cell appletstate.Cell[Contents] }

// New returns an ARA-M that starts with these contents.
func New(first Contents) *Applet {
	return &Applet{appletstate.Cell[Contents]{Name: entry, First: first}}
}

// entry is the name of the contents in the state.
const entry = "ara_m"

// Name implements [card.Applet].
func (*Applet) Name() string { return "ara_m" }

// AID implements [card.Applet].
func (*Applet) AID() []byte { return []byte(AID) }

// Start implements [card.Applet].
func (a *Applet) Start(x *card.Call) { a.cell.Start(x) }

// Select implements [card.Applet]. It replies nothing.
func (a *Applet) Select(*card.Call) card.Handler { return &session{Applet: a} }

// Of returns what a card's ARA-M holds now, or nil where it has none.
func Of(c *card.Card) (contents *Contents, err error) {
	_ = c.EachApplet(func(applet card.Applet, x *card.Call) { // it fails only in writing
		if a, ok := applet.(*Applet); ok {
			contents = new(Contents)
			*contents, err = a.cell.Load(x)
		}
	})
	return contents, err
}

// Replace gives a card's ARA-M other contents. A card without one forgets those of one that it had.
func Replace(c *card.Card, contents Contents) error {
	forgotten := false
	return c.EachApplet(func(applet card.Applet, x *card.Call) {
		if !forgotten {
			x.SetValue(entry, "")
			forgotten = true
		}
		if a, ok := applet.(*Applet); ok {
			a.cell.Save(x, contents)
		}
	})
}

// The tags of GET DATA (§4.1) and of STORE DATA (§5.1). The last two are sysmocom's.
const (
	tagAll        tlv.Tag = 0xFF40
	tagNext       tlv.Tag = 0xFF60
	tagRefresh    tlv.Tag = 0xDF20
	tagConfig     tlv.Tag = 0xDF21
	tagOwnConfig  tlv.Tag = 0xE5
	tagVersion    tlv.Tag = 0xE6
	commandStore  tlv.Tag = 0xF0
	commandDelete tlv.Tag = 0xF1
	commandRenew  tlv.Tag = 0xF2
	commandLock   tlv.Tag = 0xA1
	commandUnlock tlv.Tag = 0xA2
)

// maxPiece is what one answer holds of the rules. Some modems cannot take 256 bytes.
const maxPiece = 255

type session struct {
	*Applet
	unread   []byte // the rest of the answer to "all"
	readTag  []byte // the refresh tag when that was asked for
	incoming storedata.Collector
}

func (s *session) Handle(x *card.Call) apdu.Status {
	switch command := x.Command(); {
	case command.Class.Secured():
		return x.Refuse(apdu.StatusSecureMessaging, "the ARA-M has no secure channel; go through the security domain")
	case command.Instruction == apdu.GetData:
		return s.getData(x, tlv.Tag(command.P1)<<8|tlv.Tag(command.P2))
	case command.Instruction == apdu.StoreData:
		data, status := s.incoming.Add(x, command)
		if data == nil {
			return status
		}
		return s.store(x, data, false)
	}
	return apdu.StatusUnknownInstruction
}

func (c Contents) all() []byte { return tlv.Append(nil, tagAll, slices.Concat(c.Rules...)) }

// refreshTag changes whenever the rules do, also through an edit of the card file.
func (c Contents) refreshTag() []byte {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(c.all(), c.Renewals))
	return sum[:8]
}

func (s *session) getData(x *card.Call, tag tlv.Tag) apdu.Status {
	contents, err := s.cell.Load(x)
	if err != nil {
		x.Notice(err.Error())
		return apdu.StatusMemoryProblem
	}
	switch tag {
	case tagConfig:
		x.Reply(tlv.Append(nil, tagConfig, tlv.Append(nil, tagOwnConfig, tlv.Append(nil, tagVersion, "\x01\x01\x00")))...)
		return apdu.StatusOK
	case tagRefresh:
		reply := tlv.Append(nil, tagRefresh, contents.refreshTag())
		x.Reply(reply...)
		return x.Expect(len(reply))
	case tagAll:
		s.unread, s.readTag = contents.all(), contents.refreshTag()
	case tagNext:
		if len(s.unread) == 0 {
			return x.Refuse(apdu.StatusDataNotFound, "no more rules are waiting")
		}
		if !bytes.Equal(s.readTag, contents.refreshTag()) {
			return x.Refuse(apdu.StatusInvalidated, "the rules have changed since their start was read")
		}
	default:
		return x.Refuse(apdu.StatusIncorrectParameters, "the ARA-M has the tags FF40, FF60, DF20 and DF21")
	}
	piece := s.unread[:min(len(s.unread), maxPiece)]
	status := x.Expect(len(piece))
	if status == apdu.StatusOK {
		x.Reply(piece...)
		s.unread = s.unread[len(piece):]
	}
	return status
}

// Personalise runs the data of a STORE DATA that came through the security domain.
func (a *Applet) Personalise(x *card.Call, data []byte) apdu.Status { return a.store(x, data, true) }

func (a *Applet) store(x *card.Call, data []byte, trusted bool) apdu.Status {
	contents, err := a.cell.Load(x)
	if err != nil {
		x.Notice(err.Error())
		return apdu.StatusMemoryProblem
	}
	if contents.Locked && !trusted {
		return x.Refuse(apdu.StatusSecurityNotSatisfied, "the ARA-M is locked; go through the security domain")
	}
	if len(data) == 1 {
		data = []byte{data[0], 0} // sysmocom's commands have no length
	}
	command, value, rest, err := tlv.Next(data)
	if err != nil || len(rest) > 0 {
		return x.Refuse(apdu.StatusWrongData, "the data is not one command object")
	}
	status := apdu.StatusOK
	switch command {
	case commandStore:
		status = contents.add(x, Rule(value))
	case commandDelete:
		status = contents.remove(x, value)
	case commandRenew:
		contents.Renewals++
	case commandLock, commandUnlock:
		contents.Locked = command == commandLock
	default:
		status = x.Refuse(apdu.StatusWrongData, "the ARA-M has the commands F0, F1, F2, A1 and A2")
	}
	if status == apdu.StatusOK {
		a.cell.Save(x, contents)
	}
	return status
}

// add replaces the rule for the same applications, if there is one.
func (c *Contents) add(x *card.Call, rule Rule) apdu.Status {
	if err := rule.Check(); err != nil {
		return x.Refuse(apdu.StatusWrongData, "the rule "+err.Error())
	}
	reference, _ := rule.halves()
	if c.Rules = slices.DeleteFunc(c.Rules, refersTo(reference)); len(c.Rules) >= MaxRules {
		return x.Refuse(apdu.StatusNoSpace, fmt.Sprintf("the ARA-M holds %d rules", MaxRules))
	}
	c.Rules = slices.Insert(c.Rules, 0, rule)
	x.Explain("stores " + rule.String())
	return apdu.StatusOK
}

func refersTo(reference []byte) func(Rule) bool {
	return func(r Rule) bool {
		own, _ := r.halves()
		return bytes.Equal(own, reference)
	}
}

// remove takes out all rules, or those that an AID-REF-DO, a REF-DO or a whole rule refers to.
func (c *Contents) remove(x *card.Call, filter []byte) apdu.Status {
	if len(filter) == 0 {
		c.Rules = nil
		return apdu.StatusOK
	}
	var matches func(Rule) bool
	switch tag, value, rest, err := tlv.Next(filter); {
	case err != nil || len(rest) > 0:
	case tag == tagAID, tag == tagDefaultAID:
		matches = func(r Rule) bool {
			reference, _ := r.halves()
			own, ok := tlv.Find(reference, tag)
			return ok && bytes.Equal(own, value)
		}
	case tag == tagReference:
		matches = refersTo(value)
	case tag == tagRule:
		reference, _ := Rule(filter).halves()
		matches = refersTo(reference)
	}
	switch {
	case matches == nil:
		return x.Refuse(apdu.StatusWrongData, "rules are deleted by one object with tag 4F, C0, E1 or E2")
	case !slices.ContainsFunc(c.Rules, matches):
		return x.Refuse(apdu.StatusDataNotFound, "no rule matches")
	}
	c.Rules = slices.DeleteFunc(c.Rules, matches)
	return apdu.StatusOK
}
