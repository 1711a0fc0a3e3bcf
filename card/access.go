package card

import (
	"math/bits"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// accessMode is a bit of the access mode byte (ISO/IEC 7816-4 §5.4.3.1).
type accessMode byte

const (
	modeRead       accessMode = 0x01
	modeUpdate     accessMode = 0x02
	modeDeactivate accessMode = 0x08
	modeActivate   accessMode = 0x10
	modeDelete     accessMode = 0x40

	// The low bits mean other things for a directory.
	modeDeleteChild accessMode = 0x01
	modeCreateEF    accessMode = 0x02
	modeCreateDF    accessMode = 0x04

	proprietaryModes = 0x80

	// modeNone is for INCREASE and RESIZE FILE, which only a rule that names the instruction allows.
	modeNone accessMode = 0
)

// The data objects of the expanded format (TS 102 221 §9.2.2).
const (
	tagAccessMode     tlv.Tag = 0x80
	tagInstruction    tlv.Tag = 0x84 // tags 81 to 8F list parts of a command header, one bit for each
	tagLastHeader     tlv.Tag = 0x8F
	tagAlways         tlv.Tag = 0x90
	tagUsage          tlv.Tag = 0x95
	tagNever          tlv.Tag = 0x97
	tagStateMachine   tlv.Tag = 0x9C
	tagConditionByte  tlv.Tag = 0x9E
	tagAnyOf          tlv.Tag = 0xA0
	tagAuthentication tlv.Tag = 0xA4
	tagAllOf          tlv.Tag = 0xAF

	usageKnowledge = "\x08" // the only qualifier that TS 31.103 §6.1 allows
)

// request is a question to a file's access rule. It notes a key whose absence stood in the way.
type request struct {
	card    *Card
	mode    accessMode
	command apdu.Command
	held    keySet
	missing Key
}

// require refuses the call unless n's access rule allows it.
func (x *Call) require(n *node, mode accessMode) apdu.Status {
	r := request{card: x.card, mode: mode, command: x.command, held: x.card.heldKeys()}
	switch {
	case r.granted(n):
		return apdu.StatusOK
	case r.missing != 0:
		return x.Refuse(apdu.StatusSecurityNotSatisfied, r.missing.needed())
	}
	return x.Refuse(apdu.StatusSecurityNotSatisfied, "the file's access rule is missing or never allows this")
}

func (r *request) granted(n *node) bool {
	switch h := n.header(); h.securityTag {
	case tagCompact:
		return r.compact(h.security)
	case tagExpanded:
		return r.expanded(h.security)
	case tagReferenced:
		return r.expanded(referencedRule(n, h.security))
	}
	return false
}

// referencedRule returns the EF.ARR record that a reference names (§9.2.7). Where there is none it
// returns "", which allows nothing (TS 31.103 §4.2.6).
func referencedRule(n *node, reference string) string {
	if len(reference) < 3 {
		return ""
	}
	number := int(reference[len(reference)-1])
	for pairs := reference[2:]; len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == 1 { // the security environment in which the application PIN is in force
			number = int(pairs[1])
		}
	}
	var arr *node
	for dir := n.parent; arr == nil && dir != nil; dir = dir.parent {
		arr = dir.childByID(readID(reference))
	}
	if arr == nil {
		arr = n.childByID(readID(reference))
	}
	if arr == nil || arr.header().structure != LinearFixed || !arr.header().active() || number < 1 || number > arr.header().records() {
		return ""
	}
	return arr.record(number)
}

// compact reads access mode bytes, each followed by one condition for each of its bits, highest first.
func (r *request) compact(rules string) bool {
	mode := byte(r.mode)
	if r.mode == modeNone {
		mode = byte(modeUpdate) // the format has no bit for these, and both are updates
	}
	for len(rules) > 0 {
		listed := rules[0]
		count := bits.OnesCount8(listed)
		if listed&proprietaryModes != 0 && count == len(rules) {
			count-- // makers differ on whether that bit has a condition
		}
		if count >= len(rules) {
			return false
		}
		if at := count - bits.OnesCount8(listed&(mode-1)); listed&mode != 0 && at >= 1 && r.conditionByte(rules[at]) {
			return true
		}
		rules = rules[1+count:]
	}
	return false
}

// conditionByte takes the low nibble, a security environment to ISO, for a key reference, as UICCs do.
func (r *request) conditionByte(b byte) bool {
	const all, secureMessagingOrExternal, user = 0x80, 0x60, 0x10
	switch {
	case b == 0:
		return true
	case b&user == 0, b&all != 0 && b&secureMessagingOrExternal != 0:
		return false
	case b&0x0F == 0:
		return r.holds(KeyADM1)
	}
	return r.holds(Key(b & 0x0F))
}

// expanded grants what any one rule grants: an access mode that matches, with all its conditions met.
func (r *request) expanded(rules string) bool {
	applies, conditions := false, 0
	for tag, value := range tlv.All(rules) {
		if tag >= tagAccessMode && tag <= tagLastHeader || tag == tagStateMachine {
			if applies && conditions > 0 {
				return true
			}
			applies, conditions = r.matches(tag, value), 0
			continue
		}
		applies = applies && r.condition(tag, value)
		conditions++
	}
	return applies && conditions > 0 && wellFormed(rules)
}

// wellFormed tells whether nothing but padding follows the data objects: a cut rule may have lost a condition.
func wellFormed(rules string) bool {
	for len(rules) > 0 && rules[0] != 0xFF && rules[0] != 0 {
		var err error
		if _, _, rules, err = tlv.Next(rules); err != nil {
			return false
		}
	}
	return true
}

func (r *request) matches(tag tlv.Tag, value string) bool {
	switch tag {
	case tagAccessMode:
		return len(value) == 1 && value[0]&byte(r.mode) != 0
	case tagStateMachine:
		return false
	}
	header := [4]byte{byte(r.command.Class), byte(r.command.Instruction), r.command.P1, r.command.P2}
	for width := bits.OnesCount8(byte(tag) & 0x0F); len(value) >= width; {
		same := true
		for i, want := range header {
			if tag&(8>>i) != 0 {
				same = same && value[0] == want
				value = value[1:]
			}
		}
		if same {
			return true
		}
	}
	return false
}

func (r *request) condition(tag tlv.Tag, value string) bool {
	switch tag {
	case tagAlways:
		return true
	case tagConditionByte:
		return len(value) == 1 && r.conditionByte(value[0])
	case tagAuthentication:
		key, _ := tlv.Find(value, tagKeyReference)
		usage, qualified := tlv.Find(value, tagUsage)
		return len(key) == 1 && (!qualified || usage == usageKnowledge) && r.holds(Key(key[0]))
	case tagAnyOf, tagAllOf:
		met, count := 0, 0
		for len(value) > 0 {
			inner, body, rest, err := tlv.Next(value)
			if err != nil {
				return false
			}
			if count++; r.condition(inner, body) {
				met++
			}
			value = rest
		}
		return met > 0 && (tag == tagAnyOf || met == count)
	}
	return false
}

func (r *request) holds(key Key) bool {
	if r.held.has(r.card.pinIndex(key)) {
		return true
	}
	r.missing = key
	return false
}
