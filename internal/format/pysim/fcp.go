package pysim

import (
	"encoding/hex"

	"github.com/vsim-project/vsim/card/tlv"
)

// An FCP is a file's answer to SELECT (TS 102 221 §11.1.1.3). Its methods read what package card keeps to itself, and
// give zero values for what it lacks.
type FCP []byte

const (
	tagFCP       = 0x62
	tagFCI       = 0x6F
	tagAID       = 0x84
	tagReference = 0x8B
	tagPINStatus = 0xC6
	tagPINBits   = 0x90
	tagPINKey    = 0x83
)

func (f FCP) find(tag tlv.Tag) []byte {
	template, _ := tlv.Find([]byte(f), tagFCP)
	value, _ := tlv.Find(template, tag)
	return value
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
