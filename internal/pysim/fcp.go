package pysim

import (
	"encoding/binary"
	"encoding/hex"

	"github.com/vsim-project/vsim/card/tlv"
)

// An FCP is a file's answer to SELECT (TS 102 221 §11.1.1.3). Its methods give zero values for what it lacks.
type FCP []byte

const (
	tagFCP        = 0x62
	tagFCI        = 0x6F
	tagSize       = 0x80
	tagDescriptor = 0x82
	tagID         = 0x83
	tagAID        = 0x84
	tagReference  = 0x8B
	tagPINStatus  = 0xC6
	tagPINBits    = 0x90
	tagPINKey     = 0x83
)

func (f FCP) find(tag tlv.Tag) []byte {
	template, _ := tlv.Find([]byte(f), tagFCP)
	value, _ := tlv.Find(template, tag)
	return value
}

func (f FCP) valid() bool { return len(f.find(tagDescriptor)) > 0 && len(f.find(tagSize)) <= 4 }

// id is an ADF's AID, or another file's identifier.
func (f FCP) id() []byte {
	if aid := f.find(tagAID); len(aid) > 2 && string(f.find(tagID)) != "\x3f\x00" {
		return aid
	}
	return f.find(tagID)
}

// Size is the number of bytes in an EF.
func (f FCP) Size() int {
	if length, count := f.Records(); count > 0 {
		return length * count
	}
	size := 0
	for _, b := range f.find(tagSize) {
		size = size<<8 | int(b)
	}
	return size
}

// Records gives the length and the number of a record file's records.
func (f FCP) Records() (length, count int) {
	if descriptor := f.find(tagDescriptor); len(descriptor) >= 5 {
		return int(binary.BigEndian.Uint16(descriptor[2:])), int(descriptor[4])
	}
	return 0, 0
}

func (f FCP) isBERTLV() bool {
	descriptor := f.find(tagDescriptor)
	return len(descriptor) > 0 && descriptor[0]&0x3F == 0x39
}

// Rules gives the EF.ARR, and its records, that hold the file's access rules: one record, or one for each security
// environment (TS 102 221 §11.1.1.4.7.3).
func (f FCP) Rules() (arr, records []byte) {
	reference := f.find(tagReference)
	if len(reference) < 3 {
		return nil, nil
	}
	if len(reference) == 3 {
		return reference[:2], reference[2:]
	}
	for at := 3; at < len(reference); at += 2 {
		records = append(records, reference[at])
	}
	return reference[:2], records
}

// PINs says for each key reference in a directory's FCP whether that PIN is enabled (TS 102 221 §9.5.2).
func (f FCP) PINs() map[byte]bool {
	template := f.find(tagPINStatus)
	bits, _ := tlv.Find(template, tagPINBits)
	enabled := map[byte]bool{}
	index := 0
	for tag, value := range tlv.All(template) {
		if tag == tagPINKey && len(value) == 1 && index/8 < len(bits) {
			enabled[value[0]] = bits[index/8]&(0x80>>(index%8)) != 0
			index++
		}
	}
	return enabled
}

// appletAID reads the AID from an applet's answer to SELECT, in hex: an FCI (ISO 7816-4) rather than an FCP.
func appletAID(text string) []byte {
	raw, _ := hex.DecodeString(text)
	template, _ := tlv.Find(raw, tagFCI)
	aid, _ := tlv.Find(template, tagAID)
	return aid
}
