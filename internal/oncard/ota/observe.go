package ota

import (
	"bytes"
	"fmt"

	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// Observer watches the packets between a sender and any card. With the card's keys it opens them.
type Observer struct {
	Keys keystore.Sets // may be nil

	assembly assembly
	// These are of the last command packet, and decide how its receipt is secured.
	wishes receiptWishes
	suite  suite
}

// Seen is what a short message shows of a command packet.
type Seen struct {
	// Text has the header, and tells what the keys showed.
	Text string
	TAR  TAR
	// Commands is nil unless the packet is whole and can be read.
	Commands [][]byte
}

// Deliver reads an SMS-DELIVER. It returns false for one that is no part of a packet.
func (o *Observer) Deliver(tpdu []byte) (seen Seen, ok bool) {
	m, ok := parseDeliver(tpdu)
	if !ok || !m.isCommand && m.number < 2 {
		return seen, false
	}
	if m.reference != "" {
		var err error
		if m.data, err = o.assembly.add(m); err != nil || m.data == nil {
			return Seen{Text: fmt.Sprintf("part %d of %d", m.number, m.count)}, true
		}
		m.isCommand, o.assembly = o.assembly.isCommand, assembly{}
	}
	p, err := parsePacket(m.data)
	if err != nil || !m.isCommand {
		return Seen{Text: fmt.Sprint("OTA packet that ", err)}, m.isCommand
	}
	seen = Seen{TAR: p.tar, Text: fmt.Sprintf("OTA packet for TAR %s, SPI %s %02X, KIc %02X, KID %02X", p.tar, p.security, byte(p.wishes), p.kic, p.kid)}
	script, note := o.open(p)
	if seen.Text += note; script != nil {
		seen.Commands, _, _ = splitScript(script)
	}
	return seen, true
}

// open returns the commands of a packet or nil, and the rest of its text.
func (o *Observer) open(p packet) (script []byte, note string) {
	var refused *refusal
	if o.wishes, o.suite = p.wishes, (suite{}); o.Keys != nil {
		var counter uint64
		if o.suite, _, refused = p.suite(o.Keys); refused == nil {
			counter, script, refused = o.suite.open(p)
		}
		if refused == nil {
			return script, fmt.Sprintf(", counter %d; it opens with the card file's keys", counter)
		}
		o.suite, note = suite{}, "; with the card file's keys, "+refused.reason
	}
	if p.security&ciphered != 0 {
		return nil, note
	}
	script = p.body[counterSize+1+p.checkSize:]
	return script[:max(0, len(script)-int(p.body[counterSize]))], fmt.Sprintf(", counter %d%s", readCounter(p.body), note)
}

// resultNames has the statuses of a response packet (TS 102 225 §5.2).
var resultNames = []string{
	"OK", "checksum failed", "counter too low", "counter too high", "counter blocked", "ciphering error",
	"unidentified security error", "not enough memory", "more time needed", "unknown TAR", "security level too low", "sent by SMS-SUBMIT",
}

// Receipt words the response packet in data, without the response of its last command, and tells whether it is a refusal.
// It returns "" where there is none.
func (o *Observer) Receipt(data []byte) (text string, refused bool) {
	const clearSize, fixed, sentBySubmit = 6, counterSize + 2, 0x0B // the lengths and the TAR; the counter, the padding count and the status
	_, data, found := bytes.Cut(data, responseHeader)
	if !found || len(data) < clearSize+fixed {
		return "", false
	}
	checkSize, body := int(data[2])-len(TAR{})-fixed, data[clearSize:]
	// A card that cannot trust the packet secures nothing of its receipt.
	if wanted := o.wishes.security(); wanted&ciphered != 0 && len(body)%8 == 0 && (checkSize > 0 || wanted&checkMask == 0) {
		if o.suite.cipher == nil {
			return "ciphered receipt", false
		}
		body, _ = ciphers.Decrypt(o.suite.cipher, nil, body)
	}
	if checkSize < 0 || len(body) < fixed+checkSize {
		return "", false
	}
	status, response := body[fixed-1], body[fixed+checkSize:]
	if text = fmt.Sprintf("receipt %02X", status); int(status) < len(resultNames) {
		text += " " + resultNames[status]
	}
	if len(response)-int(body[counterSize]) >= 3 {
		text += fmt.Sprintf(", command %d ended with %X", response[0], response[1:3])
	}
	return text, result(status) != resultOK && status != sentBySubmit
}
