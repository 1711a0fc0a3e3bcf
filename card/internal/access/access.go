// Package access reads the access rules of files, in the compact and the expanded format (TS 102 221 §9.2).
// It allocates nothing.
package access

import (
	"math/bits"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// Mode is a bit of the access mode byte (ISO/IEC 7816-4 §5.4.3.1).
type Mode byte

// The modes of an EF.
const (
	Read       Mode = 0x01
	Update     Mode = 0x02
	Deactivate Mode = 0x08
	Activate   Mode = 0x10
	Delete     Mode = 0x40

	// The low bits mean other things for a directory.
	DeleteChild Mode = 0x01
	CreateEF    Mode = 0x02
	CreateDF    Mode = 0x04

	proprietaryModes = 0x80

	// None is for INCREASE and RESIZE FILE, which only a rule that names the instruction allows.
	None Mode = 0
)

// The data objects of the expanded format (TS 102 221 §9.2.2).
const (
	tagAccessMode     tlv.Tag = 0x80
	tagKeyReference   tlv.Tag = 0x83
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

// Keys is a set of key references. The zero value is empty.
type Keys [4]uint64

// With returns the set with one more key.
func (k Keys) With(reference byte) Keys {
	k[reference/64] |= 1 << (reference % 64)
	return k
}

// Request is a question to an access rule.
type Request struct {
	Mode    Mode
	Command apdu.Command
	Held    Keys
	// Missing is set to a key whose absence stood in the way.
	Missing byte
}

func (r *Request) holds(reference byte) bool {
	if r.Held[reference/64]&(1<<(reference%64)) != 0 {
		return true
	}
	r.Missing = reference
	return false
}

// Compact reads access mode bytes, each followed by one condition for each of its bits, highest first.
func (r *Request) Compact(rules string) bool {
	mode := byte(r.Mode)
	if r.Mode == None {
		mode = byte(Update) // the format has no bit for these, and both are updates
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
func (r *Request) conditionByte(b byte) bool {
	const all, secureMessagingOrExternal, user, firstADM = 0x80, 0x60, 0x10, 0x0A
	switch {
	case b == 0:
		return true
	case b&user == 0, b&all != 0 && b&secureMessagingOrExternal != 0:
		return false
	case b&0x0F == 0:
		return r.holds(firstADM)
	}
	return r.holds(b & 0x0F)
}

// Expanded grants what any one rule grants: an access mode that matches, with all its conditions met.
func (r *Request) Expanded(rules string) bool {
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

func (r *Request) matches(tag tlv.Tag, value string) bool {
	switch tag {
	case tagAccessMode:
		return len(value) == 1 && value[0]&byte(r.Mode) != 0
	case tagStateMachine:
		return false
	}
	header := [4]byte{byte(r.Command.Class), byte(r.Command.Instruction), r.Command.P1, r.Command.P2}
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

func (r *Request) condition(tag tlv.Tag, value string) bool {
	switch tag {
	case tagAlways:
		return true
	case tagConditionByte:
		return len(value) == 1 && r.conditionByte(value[0])
	case tagAuthentication:
		if len(value) == 6 && value[:2] == "\x83\x01" && value[3:] == "\x95\x01"+usageKnowledge { // as nearly all cards write it
			return r.holds(value[2])
		}
		key, _ := tlv.Find(value, tagKeyReference)
		usage, qualified := tlv.Find(value, tagUsage)
		return len(key) == 1 && (!qualified || usage == usageKnowledge) && r.holds(key[0])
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

// AppendModes appends the start of an expanded rule for these modes. A condition must follow.
func AppendModes(dst []byte, modes Mode) []byte {
	return tlv.Append(dst, tagAccessMode, []byte{byte(modes)})
}

// AppendInstruction is AppendModes for one command.
func AppendInstruction(dst []byte, i apdu.Instruction) []byte {
	return tlv.Append(dst, tagInstruction, []byte{byte(i)})
}

// AppendFixed appends the condition that is always met, or the one that never is.
func AppendFixed(dst []byte, met bool) []byte {
	if met {
		return tlv.Append(dst, tagAlways, "")
	}
	return tlv.Append(dst, tagNever, "")
}

// AppendKey appends the condition that a key is verified.
func AppendKey(dst []byte, reference byte) []byte {
	template := tlv.Append(nil, tagKeyReference, []byte{reference})
	return tlv.Append(dst, tagAuthentication, tlv.Append(template, tagUsage, usageKnowledge))
}
