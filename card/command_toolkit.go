package card

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// The data objects of the card application toolkit (ETSI TS 102 223 §9, TS 101 220 §7.2).
const (
	tagProactive      tlv.Tag = 0xD0
	tagSMSDownload    tlv.Tag = 0xD1
	tagEventDownload  tlv.Tag = 0xD6
	tagCommandDetails tlv.Tag = 0x81
	tagDevices        tlv.Tag = 0x82
	tagResult         tlv.Tag = 0x83
	tagAddress        tlv.Tag = 0x86
	tagTPDU           tlv.Tag = 0x8B
	tagFileList       tlv.Tag = 0x92
	tagAID            tlv.Tag = 0x2F

	comprehensionRequired tlv.Tag = 0x80

	tagCapabilities tlv.Tag = 0xA9
)

// maxFileList keeps a REFRESH within one FETCH.
const maxFileList = 200

// toolkit is the proactive side of a session. It issues REFRESH and SEND SHORT MESSAGE.
type toolkit struct {
	canRefresh bool
	// claimsAll is a profile with every bit, the reserved ones too. pySim-smpp2sim sends one, and yet fails on a REFRESH.
	// So for such a terminal, one is deferred from a secured packet until a command that is not the toolkit's.
	claimsAll, deferred bool
	fetched             bool // and not answered yet
	number              byte
	changed             []*node
	outgoing            []shortMessage
	command             []byte
	kind                byte // of the latest command
	receiver            Receiver
	// restart is a REFRESH for a host's next guest that is still to be made, and restarting is set if it is the latest command.
	restart, restarting bool
	knowsProfiles       bool // the terminal has the mode "eUICC profile state change"
}

type shortMessage struct{ centre, tpdu []byte }

// The types of command (§9.4).
const (
	commandRefresh     = 0x01
	commandSendMessage = 0x13
)

// announceChange puts a file into the next REFRESH. A GSM terminal knows no ADF.
func (c *Card) announceChange(n *node) {
	t := &c.session.toolkit
	if (c.session.mode != ModeSIM || n.adf() == nil) && !slices.Contains(t.changed, n) {
		t.changed = append(t.changed, n)
	}
}

// observe takes note of a command on the basic channel.
func (t *toolkit) observe(instruction apdu.Instruction) {
	t.deferred = t.deferred && (instruction == apdu.GetResponse || operations[instruction].reach == wholeCard)
}

// announce returns the length of the proactive command that waits for FETCH, or 0.
func (t *toolkit) announce() int {
	if t.fetched {
		return 0
	}
	t.changed = slices.DeleteFunc(t.changed, (*node).vanished)
	switch {
	case t.command != nil:
	case t.restart:
		t.command = t.nextRestart()
	case len(t.outgoing) > 0:
		t.command = t.nextMessage()
	case len(t.changed) > 0 && !t.deferred:
		t.command = t.nextRefresh()
	}
	return len(t.command)
}

// begin returns the objects that every proactive command starts with.
func (t *toolkit) begin(kind, qualifier, destination byte) []byte {
	const uicc, lastNumber = 0x81, 0xFE
	t.number, t.kind, t.restarting = t.number%lastNumber+1, kind, false
	return tlv.Append(tlv.Append(nil, tagCommandDetails, []byte{t.number, kind, qualifier}), tagDevices, []byte{uicc, destination})
}

// nextMessage makes a SEND SHORT MESSAGE (§6.4.10).
func (t *toolkit) nextMessage() []byte {
	const unpacked, network = 0x00, 0x83
	m, b := t.outgoing[0], t.begin(commandSendMessage, unpacked, network)
	if t.outgoing = t.outgoing[1:]; len(m.centre) > 0 {
		b = tlv.Append(b, tagAddress, m.centre)
	}
	return tlv.Append(nil, tagProactive, tlv.Append(b, tagTPDU, m.tpdu))
}

// nextRestart makes a REFRESH after which the terminal takes the card for another (§6.4.7).
func (t *toolkit) nextRestart() []byte {
	const reset, profileChange, terminal = 0x04, 0x09, 0x82
	mode := byte(reset)
	if t.knowsProfiles {
		mode = profileChange
	}
	b := t.begin(commandRefresh, mode, terminal)
	t.restart, t.restarting = false, true
	return tlv.Append(nil, tagProactive, b)
}

// nextRefresh makes a file change notification (§6.4.7) for the changed files of one application, or of none.
func (t *toolkit) nextRefresh() []byte {
	const fileChange, terminal = 0x01, 0x82
	adf, list := t.changed[0].adf(), []byte{0}
	t.changed = slices.DeleteFunc(t.changed, func(n *node) bool {
		if n.adf() != adf || len(list) > maxFileList {
			return false
		}
		list = n.appendPath(list)
		list[0]++
		return true
	})
	b := tlv.Append(t.begin(commandRefresh, fileChange, terminal), tagFileList, list)
	if adf != nil {
		b = tlv.Append(b, tagAID, adf.identity().aid)
	}
	return tlv.Append(nil, tagProactive, b)
}

// appendPath appends n's ids from the MF down, with 7FFF for an ADF.
func (n *node) appendPath(dst []byte) []byte {
	if n.parent != nil {
		dst = n.parent.appendPath(dst)
	}
	if n.identity().aid != "" {
		return idCurrentADF.append(dst)
	}
	return n.identity().id.append(dst)
}

// checkPlain checks a command that has no parameters, and data unless it reads.
func (x *Call) checkPlain() apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusIncorrectParameters
	}
	if len(x.command.Data) == 0 && !x.command.ReadsData() {
		return apdu.StatusWrongLength
	}
	return apdu.StatusOK
}

// terminalProfile is TERMINAL PROFILE (TS 102 221 §11.2.1).
func terminalProfile(x *Call) apdu.Status {
	const refreshByte, refreshBit, fullProfile = 2, 0x80, 30
	const profilesByte, profilesBit = 33, 0x20
	status := x.checkPlain()
	if profile := x.command.Data; status == apdu.StatusOK {
		t := &x.card.session.toolkit
		t.canRefresh = len(profile) > refreshByte && profile[refreshByte]&refreshBit != 0
		t.knowsProfiles = len(profile) > profilesByte && profile[profilesByte]&profilesBit != 0
		t.claimsAll = len(profile) > fullProfile && bytes.Count(profile, []byte{0xFF}) == len(profile)
	}
	return status
}

// fetch is FETCH (§11.2.3).
func fetch(x *Call) apdu.Status {
	t := &x.card.session.toolkit
	if status := x.checkPlain(); status != apdu.StatusOK {
		return status
	}
	if t.announce() == 0 {
		return x.Refuse(apdu.StatusConditionsNotMet, "no proactive command is waiting")
	}
	status := x.Expect(len(t.command))
	if status == apdu.StatusOK {
		x.Reply(t.command...)
		if t.command, t.fetched = nil, true; t.kind == commandSendMessage {
			x.file = x.card.mf // as for the ENVELOPE that it answers
		}
	}
	return status
}

// comprehensionValues reads COMPREHENSION-TLV objects by their one-byte tags, with the comprehension flag set.
// Where one is cut short, it returns none.
func comprehensionValues(data []byte) map[tlv.Tag][]byte {
	const longTag, longLength = 0x7F, 0x81
	values := map[tlv.Tag][]byte{}
	for len(data) > 0 {
		tag, at := tlv.Tag(data[0])|comprehensionRequired, 1
		if data[0] == longTag {
			at = 3
		}
		if at < len(data) && data[at] == longLength {
			at++
		}
		if at >= len(data) || at+1+int(data[at]) > len(data) {
			return nil
		}
		end := at + 1 + int(data[at])
		values[tag], data = data[at+1:end], data[end:]
	}
	return values
}

// terminalResponse is TERMINAL RESPONSE (§11.2.4).
func terminalResponse(x *Call) apdu.Status {
	const firstFailure = 0x10
	t := &x.card.session.toolkit
	if status := x.checkPlain(); status != apdu.StatusOK {
		return status
	}
	if !t.fetched {
		return x.Refuse(apdu.StatusConditionsNotMet, "no proactive command was fetched")
	}
	values := comprehensionValues(x.command.Data)
	details, result := values[tagCommandDetails], values[tagResult]
	if len(details) != 3 || details[0] != t.number || len(result) == 0 {
		return x.Refuse(apdu.StatusWrongData, "the response lacks a result, or the details of the fetched command")
	}
	if t.fetched = false; result[0] >= firstFailure {
		name := map[byte]string{commandRefresh: "REFRESH", commandSendMessage: "SEND SHORT MESSAGE"}[t.kind]
		x.Notice(fmt.Sprintf("the terminal did not perform the %s: result %02X", name, result[0]))
	} else if t.restarting {
		x.restarted()
	}
	return apdu.StatusOK
}

// envelope is ENVELOPE (§11.2.2). The applications say whether they announce its service.
func envelope(x *Call) apdu.Status {
	if status := x.checkPlain(); status != apdu.StatusOK {
		return status
	}
	tag, body, rest, err := tlv.Next(x.command.Data)
	values := comprehensionValues(body)
	if err != nil || len(rest) > 0 || len(values[tagDevices]) != 2 {
		return x.Refuse(apdu.StatusWrongData, "the envelope is malformed, or lacks the device identities")
	}
	if tag == tagEventDownload {
		return apdu.StatusOK
	}
	if tag == tagSMSDownload {
		if status, taken := x.receive(values[tagTPDU], values[tagAddress]); taken {
			return status
		}
	}
	for _, b := range x.card.apps {
		if x.home = b.dir; !x.servedBy(b) || b.app.Handle(x) != apdu.StatusOK {
			continue
		}
		if tag == tagSMSDownload {
			x.Explain(fmt.Sprintf("SMS-PP download of %d bytes acknowledged", len(body)))
			x.outcome.Notice = true
		}
		return apdu.StatusOK
	}
	x.Explain("no service table announces this envelope's service")
	return apdu.StatusFunctionUnsupported
}

// receive offers a short message to the card's receiver.
func (x *Call) receive(tpdu, centre []byte) (apdu.Status, bool) {
	const longestAddress = 11
	t := &x.card.session.toolkit
	if x.card.receiver == nil || len(centre) > longestAddress {
		return 0, false
	}
	if x.home = x.card.mf; t.receiver == nil {
		t.receiver = x.card.receiver()
	}
	status, taken := t.receiver.Receive(x, tpdu, centre)
	if t.deferred = taken && t.claimsAll; taken && x.file == nil {
		x.file = x.card.mf // which tells a capture that files, and so secrets, may be inside
	}
	return status, taken
}

// terminalCapability is TERMINAL CAPABILITY (§11.1.19). Nothing that a terminal can tell limits this card.
func terminalCapability(x *Call) apdu.Status {
	if status := x.checkPlain(); status != apdu.StatusOK {
		return status
	}
	tag, body, rest, err := tlv.Next(x.command.Data)
	if err != nil || tag != tagCapabilities || len(rest) > 0 || tlv.Check(body) != nil {
		return x.Refuse(apdu.StatusWrongData, "the data is not one template with tag A9")
	}
	return apdu.StatusOK
}
