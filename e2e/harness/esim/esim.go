// Package esim builds small eSIM profile packages for tests. It shares no code with their reader.
package esim

import (
	"encoding/asn1"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// DER is data objects.
type DER = []byte

// Hex is a data object whose value is in hex, with or without spaces.
func Hex(tag tlv.Tag, value string) DER {
	raw, err := hex.DecodeString(strings.ReplaceAll(value, " ", ""))
	if err != nil {
		panic(err)
	}
	return tlv.Append(nil, tag, raw)
}

// Nest is a data object that holds others.
func Nest(tag tlv.Tag, fields ...DER) DER { return tlv.Append(nil, tag, slices.Concat(fields...)) }

// Field is the field at a place of a SEQUENCE or a CHOICE, counted from 0, that holds others.
func Field(place tlv.Tag, fields ...DER) DER {
	if place >= 31 {
		return Nest(0xBF00+place, fields...)
	}
	return Nest(0xA0+place, fields...)
}

// Element is a mandated element, whose identification is its place in ProfileElement.
func Element(place tlv.Tag, fields ...DER) DER {
	return Field(place, Field(0, Hex(0x80, ""), []byte{0x81, 1, byte(place)}), slices.Concat(fields...))
}

// OID is that of a template, after 2.23.143.1.2.
func OID(tag tlv.Tag, arcs ...int) DER {
	id, _ := asn1.Marshal(append(asn1.ObjectIdentifier{2, 23, 143, 1, 2}, arcs...))
	return tlv.Append(nil, tag, id[2:])
}

// Template is an element with the first version of a template.
func Template(place tlv.Tag, arc int, files ...DER) DER {
	return Element(place, OID(0x81, arc), slices.Concat(files...))
}

// Descriptor is a step of a template's file, as is the next.
func Descriptor(fields ...DER) DER { return Nest(0xA1, fields...) }

// Content writes bytes.
func Content(bytes string) DER { return Hex(0x83, bytes) }

// Generic is generic file management.
func Generic(commands ...DER) DER { return Element(1, Field(1, Nest(0x30, commands...))) }

// Select is a command of Generic, as are the next two.
func Select(path string) DER { return Hex(0x80, path) }

// Create creates a file with a record of the MF's EF.ARR as its rule.
func Create(descriptor, id, rule string, more ...DER) DER {
	return Nest(0x62, Hex(0x82, descriptor), Hex(0x83, id), Hex(0x8B, "2F06"+rule), slices.Concat(more...))
}

// Fill writes bytes.
func Fill(bytes string) DER { return Hex(0x81, bytes) }

// PIN is an entry of PINs. A reference is an INTEGER, so 81 is "0081".
func PIN(reference, digits string, more ...DER) DER {
	return Nest(0x30, Hex(0x80, reference), tlv.Append(nil, 0x81, (digits + "\xFF\xFF\xFF\xFF\xFF")[:8]), slices.Concat(more...))
}

// PINs defines PINs for the last directory.
func PINs(entries ...DER) DER { return Element(2, Field(1, Field(0, entries...))) }

// Algorithm is an algoConfiguration with keys.
func Algorithm(id, options, k, opc string, more ...DER) DER {
	return Field(1, Field(1, Hex(0x80, id), Hex(0x81, options), Hex(0x82, k), Hex(0x83, opc), slices.Concat(more...)))
}

// Mapping is an algoConfiguration that takes the keys of another application.
func Mapping(options, aid string) DER { return Field(1, Field(0, Hex(0x80, options), Hex(0x81, aid))) }

// AKA is the parameters of the last application.
func AKA(fields ...DER) DER { return Element(4, fields...) }

// SQNInit gives the first slots these values, and the rest 0.
func SQNInit(values ...string) DER {
	var slots DER
	for _, value := range append(values, slices.Repeat([]string{"000000000000"}, 32-len(values))...) {
		slots = append(slots, Hex(0x04, value)...)
	}
	return Field(5, slots)
}

// Key is an entry of SecurityDomain. Its type is 80 for DES and 88 for AES. counter may be "".
func Key(version, id, keyType, key, counter string) DER {
	fields := slices.Concat(Hex(0x95, "38"), Hex(0x82, id), Hex(0x83, version))
	if counter != "" {
		fields = append(fields, Hex(0x85, counter)...)
	}
	return Nest(0x30, fields, Nest(0x30, Nest(0x30, Hex(0x80, keyType), Hex(0x86, key))))
}

// Instance is the fields of an ApplicationInstance.
func Instance(aid string) DER {
	return slices.Concat(Hex(0x4F, "A0000001515350"), Hex(0x4F, "A000000151535041"), Hex(0x4F, aid), Hex(0x82, "82DC00"), Hex(0xC9, "81028000"))
}

// SecurityDomain has keys.
func SecurityDomain(aid string, keys ...DER) DER {
	return Element(6, Field(1, Instance(aid)), Field(2, keys...))
}

// RFM is remote file management with full access, of an ADF or for "" of the MF.
func RFM(tar, minimumSecurity, aid string) DER {
	var adf DER
	if aid != "" {
		adf = Nest(0x30, Hex(0x80, aid), Hex(0x81, "00"), Hex(0x82, "00"))
	}
	return Element(7, Hex(0x4F, "A0000005591010"+tar), Field(0, Hex(0x04, tar)), Hex(0x81, minimumSecurity), Hex(0x04, "00"), Hex(0x04, "00"), adf)
}
