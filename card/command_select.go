package card

import (
	"encoding/hex"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// P1 of SELECT (TS 102 221 table 11.1).
const (
	byID          = 0x00
	byChildDF     = 0x01
	byParent      = 0x03
	byName        = 0x04
	byPathFromMF  = 0x08
	byPathFromDir = 0x09
)

// P2 of SELECT (table 11.2).
const (
	occurrenceMask     = 0x03
	occurrenceLast     = 0x01
	occurrenceNext     = 0x02
	occurrencePrevious = 0x03
	answerMask         = 0x0C
	answerFMD          = 0x08
	answerNothing      = 0x0C
	terminate          = 0x40
)

const (
	minAID = 5 // the registered provider alone
	maxAID = 16
	// aidKind is the registered provider and the application code, which all ISIMs, say, have in common.
	aidKind = 7
)

func locateSelected(x *Call) apdu.Status {
	p1, p2 := x.command.P1, x.command.P2
	switch {
	case x.gsm() && (p1 != 0 || p2 != 0):
		return apdu.StatusWrongParameters
	case p2&^(occurrenceMask|answerMask|terminate) != 0, p2&answerMask == answerFMD, p1 != byName && p2&^answerMask != 0:
		return apdu.StatusIncorrectParameters
	case (p1 == byID || p1 == byName) && len(x.command.Data) == 0 && p2&terminate == 0 && !x.gsm():
		if p1 == byName && len(x.card.applets) > 0 {
			x.applet = x.card.applets[0]
		} else {
			x.file = x.card.mf
		}
		return apdu.StatusOK
	case p1 == byName:
		return x.locateByName()
	}
	return x.locateByReference()
}

// locateByReference finds the file that P1 and the data name by id or by path.
func (x *Call) locateByReference() apdu.Status {
	data, dir := x.command.Data, x.channel.dir
	switch x.command.P1 {
	case byID, byChildDF:
		if len(data) != 2 {
			return x.Refuse(apdu.StatusWrongLength, "a file id has two bytes")
		}
		if x.command.P1 == byID {
			x.file = x.nearby(readID(data))
		} else if child := dir.childByID(readID(data)); child != nil && child.isDirectory() {
			x.file = child
		}
	case byParent:
		if len(data) != 0 {
			return apdu.StatusLengthInconsistent
		}
		x.file = dir.parent
	case byPathFromMF, byPathFromDir:
		if len(data) == 0 || len(data)%2 != 0 {
			return x.Refuse(apdu.StatusLengthInconsistent, "a path is whole file ids")
		}
		if x.command.P1 == byPathFromMF {
			dir = x.card.mf
		}
		x.file = x.follow(dir, data)
	default:
		return apdu.StatusIncorrectParameters
	}
	if x.file == nil || x.gsm() && x.file.adf() != nil {
		x.file = nil
		return apdu.StatusFileNotFound
	}
	return apdu.StatusOK
}

// nearby finds a file that an id alone can reach (§8.4.1).
func (x *Call) nearby(id FileID) *node {
	dir := x.channel.dir
	switch id {
	case MF:
		return x.card.mf
	case idCurrentADF:
		return x.channel.adf
	case 0:
		return nil
	}
	if child := dir.childByID(id); child != nil || dir.parent == nil {
		return child
	}
	if dir.parent.header().id == id {
		return dir.parent
	}
	if sibling := dir.parent.childByID(id); sibling != nil && sibling.isDirectory() {
		return sibling // or the current directory itself
	}
	return nil
}

func (x *Call) follow(n *node, path []byte) *node {
	for ; n != nil && len(path) > 0; path = path[2:] {
		switch id := readID(path); {
		case n == x.card.mf && id == idCurrentADF:
			n = x.channel.adf
		case n == x.card.mf && id == MF: // not to be sent, but some terminals do
		default:
			n = n.childByID(id)
		}
	}
	return n
}

// locateByName finds an application by its whole AID or the start of it (§8.5.1).
func (x *Call) locateByName() apdu.Status {
	name, current := x.command.Data, x.channel.adf
	if len(name) > maxAID {
		return x.Refuse(apdu.StatusWrongLength, "a name has at most 16 bytes")
	}
	if x.command.P2&terminate != 0 {
		if current == nil || !current.named(name) {
			return x.Refuse(apdu.StatusConditionsNotMet, "that application is not active on this channel")
		}
		x.file = current
		return apdu.StatusOK
	}
	occurrence := x.command.P2 & occurrenceMask
	if occurrence >= occurrenceNext && current == nil {
		return x.Refuse(apdu.StatusFileNotFound, "next and previous need an active application")
	}
	if x.applet = x.hostApplet(name); x.applet != nil {
		return apdu.StatusOK
	}
	if x.file = x.card.occurrence(name, occurrence, current); x.file == nil && occurrence == 0 {
		x.applet = x.card.appletNamed(name)
	}
	if x.file == nil && x.applet == nil {
		return apdu.StatusFileNotFound
	}
	return apdu.StatusOK
}

// named tells whether n is an ADF whose AID starts with prefix.
func (n *node) named(prefix []byte) bool {
	aid := n.header().aid
	return aid != "" && len(aid) >= len(prefix) && aid[:len(prefix)] == string(prefix)
}

func (c *Card) occurrence(prefix []byte, which byte, current *node) (found *node) {
	passed := false
	for n := range c.mf.children {
		switch {
		case n == current && which == occurrencePrevious:
			return found
		case !n.named(prefix):
		case which == 0, which == occurrenceNext && passed:
			return n
		case which != occurrenceNext:
			found = n
		}
		passed = passed || n == current
	}
	if which != occurrenceLast || found == nil {
		return nil
	}
	for n := range c.mf.children {
		if n.named(prefix) && n.header().aid == c.values[lastSelectedKey(found)] {
			return n
		}
	}
	return found
}

func (n *node) kind() string {
	aid := n.header().aid
	return aid[:min(len(aid), aidKind)]
}

const lastSelectedPrefix = "selected/"

func lastSelectedKey(adf *node) string {
	return lastSelectedPrefix + hex.EncodeToString([]byte(adf.kind()))
}

// remember stores the last selected application of its kind (TS 31.103 §5.1.1.1).
// One that is alone of its kind needs no write: it is the last in any case.
func (x *Call) remember(adf *node) {
	for n := range x.card.mf.children {
		if n != adf && n.header().aid != "" && strings.HasPrefix(n.header().aid, adf.kind()) {
			x.SetValue(lastSelectedKey(adf), adf.header().aid)
			return
		}
	}
}

// selectFile is SELECT (§11.1.1).
func selectFile(x *Call) apdu.Status {
	ch := x.channel
	ch.transfer = transfer{}
	switch {
	case x.applet != nil:
		x.home = x.card.mf
		return selectApplet(x)
	case x.command.P2&terminate != 0:
		ch.cursor = cursor{dir: x.card.mf}
		if !x.card.session.hasApplication() {
			x.card.session.verified.remove(x.card.pinIndex(KeyPIN2)) // it is local to the applications
		}
	case x.command.P1 == byName && x.file != x.card.mf:
		x.remember(x.file)
		fallthrough
	default:
		ch.enter(x.file)
	}
	if x.gsm() {
		if x.file.header().structure == Cyclic {
			ch.record = 1 // TS 51.011 §8.1
		}
		x.reply = x.card.appendGSMHeader(x.reply, x.file)
		return apdu.StatusOK
	}
	if x.command.P2&answerMask != answerNothing {
		x.reply = x.card.appendFCP(x.reply, x.file)
	}
	if !x.file.header().active() {
		return apdu.StatusDeactivated
	}
	return apdu.StatusOK
}

// status is STATUS (§11.1.2). P1 tells of the start or the end of a session, which needs no action.
func status(x *Call) apdu.Status {
	const answerFCP, answerName, lastIndication = 0x00, 0x01, 0x02
	switch p2 := x.command.P2; {
	case x.gsm():
		return gsmDirectoryStatus(x)
	case x.command.P1 > lastIndication:
		return apdu.StatusIncorrectParameters
	case p2 == answerNothing:
		return apdu.StatusOK
	case p2 == answerFCP:
		x.reply = x.card.appendFCP(x.reply, x.file)
	case p2 != answerName:
		return apdu.StatusIncorrectParameters
	case x.channel.adf == nil:
		return x.Refuse(apdu.StatusDataNotFound, "no application is active")
	default:
		x.reply = tlv.Append(x.reply, tagDFName, x.channel.adf.header().aid)
	}
	return x.Expect(len(x.reply))
}
