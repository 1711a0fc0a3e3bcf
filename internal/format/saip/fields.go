package saip

import (
	"encoding/asn1"
	"slices"

	"github.com/vsim-project/vsim/card/tlv"
)

// The universal tags, and that of an AID.
const (
	tagInteger  tlv.Tag = 0x02
	tagOctets   tlv.Tag = 0x04
	tagOID      tlv.Tag = 0x06
	tagSequence tlv.Tag = 0x30
	tagAID      tlv.Tag = 0x4F
)

// nested returns the tag of a field that holds others. The module has automatic tags, so that is its place.
func nested(place int) tlv.Tag {
	if place < 0x1F {
		return 0xA0 + tlv.Tag(place)
	}
	return 0xBF00 + tlv.Tag(place)
}

// A sequence is the fields of an ASN.1 SEQUENCE. Its methods report a bad field by its name in the module, and return
// the zero value for it.
type sequence struct {
	report func(format string, args ...any)
	value  []byte
}

func (s sequence) has(tag tlv.Tag) bool {
	_, ok := tlv.Find(s.value, tag)
	return ok
}

// need reports a field that is missing.
func (s sequence) need(tag tlv.Tag, name string) sequence {
	if !s.has(tag) {
		s.report("%s is missing", name)
	}
	return s
}

// inner returns the fields of a field, which are none where it is absent.
func (s sequence) inner(tag tlv.Tag) sequence {
	s.value, _ = tlv.Find(s.value, tag)
	return s
}

// all returns the values of the fields with a tag.
func (s sequence) all(want tlv.Tag) (values [][]byte) {
	for tag, value := range tlv.All(s.value) {
		if tag == want {
			values = append(values, value)
		}
	}
	return values
}

// list returns the members of a SEQUENCE OF SEQUENCE.
func (s sequence) list(tag tlv.Tag) (members []sequence) {
	for tag, value := range tlv.All(s.inner(tag).value) {
		if tag != tagSequence {
			s.report("a list holds a data object with tag %02X, where a SEQUENCE belongs", uint32(tag))
			return nil
		}
		members = append(members, sequence{s.report, value})
	}
	return members
}

// optional returns an OCTET STRING, or nil where it is absent.
func (s sequence) optional(tag tlv.Tag, name string, least, most int) []byte {
	value, ok := tlv.Find(s.value, tag)
	switch {
	case !ok:
	case len(value) >= least && len(value) <= most:
		return slices.Clip(value)
	case least == most:
		s.report("%s has %d bytes; it needs %d", name, len(value), least)
	default:
		s.report("%s has %d bytes; it needs %d to %d", name, len(value), least, most)
	}
	return nil
}

func (s sequence) octets(tag tlv.Tag, name string, least, most int) []byte {
	return s.need(tag, name).optional(tag, name, least, most)
}

// octet returns an OCTET STRING of one byte, or its default.
func (s sequence) octet(tag tlv.Tag, name string, absent byte) byte {
	if value := s.optional(tag, name, 1, 1); value != nil {
		return value[0]
	}
	return absent
}

// uint8 returns an INTEGER, or its default. Some tools leave out the zero that keeps one positive.
func (s sequence) uint8(tag tlv.Tag, name string, absent byte) byte {
	value := s.optional(tag, name, 1, 2)
	if value == nil {
		return absent
	}
	if number(value) > 0xFF {
		s.report("%s is above 255", name)
		return absent
	}
	return value[len(value)-1]
}

// number reads at most seven big-endian bytes.
func number(value []byte) (n int64) {
	for _, b := range value {
		n = n<<8 | int64(b)
	}
	return n
}

// oid words an OBJECT IDENTIFIER.
func oid(value []byte) string {
	const longest = 64
	var id asn1.ObjectIdentifier
	if _, err := asn1.Unmarshal(tlv.Append(nil, tagOID, value), &id); err != nil || len(value) > longest {
		return "(malformed)"
	}
	return id.String()
}
