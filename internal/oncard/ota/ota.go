// Package ota is remote file management over SMS-PP: the secured packets of TS 102 225 (SCP80) as TS 31.115 carries
// them, and the compact format of TS 102 226.
package ota

import (
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Target is a remote file management application.
type Target struct {
	TAR TAR
	// AID is the start of that of the ADF in which a session begins. It is nil for the MF.
	AID     []byte
	Minimum Security
}

// DefaultTargets has the TARs of TS 101 220, of sysmocom's cards and of GSMA's TS.48.
var DefaultTargets = []Target{
	{TAR{0xB0, 0x00, 0x00}, nil, DefaultMinimum},
	{TAR{0xB0, 0x00, 0x01}, []byte(naa.USIMPrefix), DefaultMinimum},
	{TAR{0xB0, 0x00, 0x10}, nil, DefaultMinimum},
	{TAR{0xB0, 0x00, 0x11}, []byte(naa.USIMPrefix), DefaultMinimum},
	{TAR{0xB0, 0x01, 0x20}, nil, DefaultMinimum},
	{TAR{0xB0, 0x01, 0x40}, []byte(naa.USIMPrefix), DefaultMinimum},
	{TAR{0xB0, 0x01, 0x41}, []byte(naa.ISIMPrefix), DefaultMinimum},
}

// The most bytes of the last command's data that a receipt holds. The first keeps it within one GET RESPONSE.
const (
	roomInAnswer = 208
	roomInSubmit = 1024
)

// Config describes a card's OTA.
type Config struct {
	Keys    keystore.Store
	Targets []Target
}

// Receiver returns the receiver of a session.
func (c *Config) Receiver() card.Receiver { return &receiver{Config: c} }

type receiver struct {
	*Config
	assembly assembly
	sent     byte // numbers the concatenated receipts
}

func (r *receiver) Receive(x *card.Call, tpdu, centre []byte) (apdu.Status, bool) {
	m, ok := parseDeliver(tpdu)
	if !ok || !m.isCommand && m.number < 2 {
		return 0, false
	}
	sets, err := r.Keys.Load(x)
	if err != nil {
		x.Notice(err.Error())
		return apdu.StatusMemoryProblem, true
	}
	if len(sets.For(true)) == 0 {
		if m.isCommand {
			x.Warn("an OTA packet came, but the card has no OTA keys; give ota.keys in its card file")
		}
		return 0, false
	}
	if m.misfit {
		x.Warn("the OTA message's TP-UDL is not the length of its user data, so it is discarded")
		return apdu.StatusOK, true
	}
	if m.reference != "" {
		if m.data, err = r.assembly.add(m); err != nil {
			x.Notice("OTA: " + err.Error())
			return apdu.StatusWrongData, true
		}
		if m.data == nil {
			x.Explain(fmt.Sprintf("part %d of %d", m.number, m.count))
			return apdu.StatusOK, true
		}
		m.isCommand, r.assembly = r.assembly.isCommand, assembly{}
	}
	p, err := parsePacket(m.data)
	switch {
	case !m.isCommand:
		return 0, false
	case err != nil: // the header cannot be trusted to say what receipt it wants
		x.Warn(fmt.Sprintf("the OTA packet %v, and is discarded", err))
		return apdu.StatusOK, true
	}
	if response := r.answer(x, p, sets); response == nil {
		return apdu.StatusOK, true
	} else if !p.wishes.bySubmit() {
		x.Reply(slices.Concat(responseHeader, response)...)
	} else if r.sent++; !x.SendMessages(centre, submits(m.sender, response, r.sent)...) {
		x.Explain("no receipt is sent, since the terminal has not fetched the earlier ones")
	}
	return apdu.StatusOK, true
}

// answer runs a packet if it passes every check, and returns its response packet, or nil where none is due.
func (r *receiver) answer(x *card.Call, p packet, sets keystore.Sets) []byte {
	e := exchange{packet: p, receipt: receipt{tar: p.tar}}
	if p.security&ciphered == 0 { // also a refusal tells the sender which packet it means
		e.receipt.counter = readCounter(p.body)
	}
	summary, refused := r.run(x, &e, sets)
	if refused == nil {
		x.Notice(fmt.Sprintf("OTA packet for TAR %s: %s", p.tar, summary))
	} else {
		e.receipt.result = refused.result
		x.Warn(fmt.Sprintf("OTA packet for TAR %s refused with status %02X: %s", p.tar, byte(refused.result), refused.reason))
	}
	if !p.wishes.due(refused != nil) {
		return nil
	}
	return e.suite.seal(e.receipt)
}

// exchange is a packet with what is known of it so far.
type exchange struct {
	packet
	suite   suite
	receipt receipt
}

func (r *receiver) run(x *card.Call, e *exchange, sets keystore.Sets) (summary string, refused *refusal) {
	i := slices.IndexFunc(r.Targets, func(t Target) bool { return t.TAR == e.tar })
	if i < 0 {
		return "", refusef(resultUnknownTAR, "the card has no such TAR; ota.tars in its card file sets them")
	}
	target := r.Targets[i]
	remote := x.Remote(target.AID)
	if remote == nil {
		return "", refusef(resultUnknownTAR, "the card lacks that TAR's application, %X", target.AID)
	}
	if !e.security.meets(target.Minimum) {
		return "", refusef(resultLevelTooLow, "the SPI starts with %s, but the minimum is %s", e.security, target.Minimum)
	}
	var set *keystore.Set
	if e.suite, set, refused = e.packet.suite(sets); refused != nil {
		return "", refused
	}
	counter, script, refused := e.suite.open(e.packet)
	if refused != nil {
		return "", refused
	}
	// Only now is the receipt secured. Before, it would sign and cipher for a sender who has shown no key.
	e.receipt.counter, e.receipt.security = counter, e.wishes.security()
	if mode := e.security & counterMask; mode >= counterHigher {
		if refused := checkCounter(counter, *set, mode); refused != nil {
			return "", refused
		}
		set.Counter = counter
		if err := r.Keys.Save(x, sets); err != nil {
			return "", refusef(resultNoMemory, "the counter cannot be kept: %v", err)
		}
	}
	room := roomInAnswer
	if e.wishes.bySubmit() {
		room = roomInSubmit
	}
	e.receipt.data, summary = runScript(remote, script, room)
	return fmt.Sprintf("SPI %02X%02X, key version %d, counter %d; %s", byte(e.security), byte(e.wishes), e.suite.version, counter, summary), nil
}

// checkCounter is TS 102 225 §5.1.4.
func checkCounter(counter uint64, set keystore.Set, mode Security) *refusal {
	switch {
	case set.Counter >= keystore.LastOTACounter:
		return refusef(resultCounterBlocks, "the counter of key version %d is used up", set.Version)
	case counter <= set.Counter:
		return refusef(resultCounterLow, "its counter is %d, but key version %d has reached %d", counter, set.Version, set.Counter)
	case mode == counterExact && counter != set.Counter+1:
		return refusef(resultCounterHigh, "its counter is %d, but the next of key version %d is %d", counter, set.Version, set.Counter+1)
	}
	return nil
}
