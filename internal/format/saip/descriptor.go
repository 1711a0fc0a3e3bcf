package saip

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// A blueprint is what a template and a descriptor say of a file.
type blueprint struct {
	card.Spec
	AID []byte
	// count and length are those of the records, or 0. A file without records has its size as its length.
	count, length int
	shaped        bool // its structure is known
	impliedSFI    bool
	unshared      bool
	lifeCycle     byte
	usableIfOff   bool
	reference     []byte // a record of EF.ARR, after that file's id if it is not the usual one
	keys          []byte // the key references of a directory
	start         pattern
	linkPath      []byte
}

// A pattern is how a file, or each of its records, starts (TS 102 222 §6.3.2.2.2).
type pattern struct {
	head   string // its last byte fills the rest, unless it is repeated
	repeat bool
	tail   string
}

func (p pattern) expand(size int) []byte {
	fill := p.head[len(p.head)-1:]
	if p.repeat {
		fill = p.head
	}
	data := []byte(p.head + strings.Repeat(fill, size/len(fill)))[:size]
	copy(data[max(0, size-len(p.tail)):], p.tail)
	return data
}

// The file descriptor bytes of TS 102 221 table 11.5, and the life cycle states of table 11.7b.
var descriptorBytes = [...]byte{card.Directory: 0x38, card.Transparent: 0x01, card.LinearFixed: 0x02, card.Cyclic: 0x06, card.BERTLV: 0x39}

const (
	shareable = 0x40
	internal  = 0x08

	deactivated = 0x04
	activated   = 0x05
)

// The fields of an Fcp. All but the last three are also those of the answer to SELECT.
const (
	tagFileSize    tlv.Tag = 0x80
	tagStructure   tlv.Tag = 0x82
	tagFileID      tlv.Tag = 0x83
	tagDFName      tlv.Tag = 0x84
	tagSFI         tlv.Tag = 0x88
	tagLifeCycle   tlv.Tag = 0x8A
	tagReference   tlv.Tag = 0x8B
	tagProprietary tlv.Tag = 0xA5
	tagPINStatus   tlv.Tag = 0xC6

	tagFill     tlv.Tag = 0xC1 // in tagProprietary, as is the next
	tagRepeat   tlv.Tag = 0xC2
	tagLinkPath tlv.Tag = 0xC7
)

var descriptorTags = []tlv.Tag{
	tagFileSize, tagStructure, tagFileID, tagDFName, tagSFI, tagLifeCycle, tagReference, tagProprietary, tagPINStatus, tagLinkPath,
}

// apply lays a descriptor over the template's defaults.
func (b *blueprint) apply(s sequence) {
	if id := s.optional(tagFileID, "fileID", 2, 2); id != nil {
		b.ID = card.FileID(number(id))
	}
	b.AID = s.optional(tagDFName, "dfName", 5, 16)
	b.applyStructure(s)
	b.lifeCycle = s.octet(tagLifeCycle, "lcsi", activated)
	if reference := s.optional(tagReference, "securityAttributesReferenced", 1, 3); len(reference) == 2 {
		s.report("securityAttributesReferenced has 2 bytes; it needs a record's number, alone or after the id of an EF.ARR")
	} else if reference != nil {
		b.reference = reference
	}
	b.keys = s.optional(tagPINStatus, "pinStatusTemplateDO", 0, 26)
	if slices.ContainsFunc(b.keys, func(key byte) bool { return !isKeyReference(key) }) {
		s.report("pinStatusTemplateDO is %X; it must list key references alone, such as 01810A", b.keys)
	}
	switch sfi := s.optional(tagSFI, "shortEFID", 0, 1); {
	case sfi == nil:
	case len(sfi) == 0:
		b.SFI, b.impliedSFI = 0, false
	case sfi[0]&7 != 0 || sfi[0] == 0 || sfi[0]>>3 > 30:
		s.report("shortEFID is %02X; it needs an SFI from 1 to 30 in its five high bits", sfi[0])
	default:
		b.SFI, b.impliedSFI = card.SFI(sfi[0]>>3), false
	}
	b.linkPath = s.optional(tagLinkPath, "linkPath", 0, maxPath)
	b.applyProprietary(s.inner(tagProprietary))
}

func (b *blueprint) applyStructure(s sequence) {
	if descriptor := s.optional(tagStructure, "fileDescriptor", 2, 4); descriptor != nil {
		kind := descriptor[0] &^ shareable
		if kind&0x38 == internal {
			kind &^= internal
		}
		i := slices.Index(descriptorBytes[:], kind)
		if i < 0 {
			s.report("fileDescriptor starts with %02X, which is no kind of file", descriptor[0])
			return
		}
		if structure := card.Structure(i); structure.HasRecords() != b.Structure.HasRecords() {
			b.count, b.length = 0, 0
		}
		b.Structure, b.shaped, b.unshared = card.Structure(i), true, descriptor[0]&shareable == 0
		if b.Structure.HasRecords() && len(descriptor) > 2 {
			b.length = int(number(descriptor[2:]))
		}
	}
	b.Size = b.length
	if b.Structure.HasRecords() {
		b.Size, b.RecordLength = b.count*b.length, b.length
	}
	if size := s.optional(tagFileSize, "efFileSize", 1, 3); size != nil {
		b.Size = int(number(size))
	} else if b.Size == 0 {
		b.Size = open
	}
}

func (b *blueprint) applyProprietary(s sequence) {
	const usableIfOff = 0x40 // TS 102 222 table 5
	b.usableIfOff = s.octet(0xC0, "specialFileInformation", 0)&usableIfOff != 0
	fill, repeat := s.optional(tagFill, "fillPattern", 1, 200), s.optional(tagRepeat, "repeatPattern", 1, 200)
	if fill != nil && repeat != nil {
		s.report("it has both a fillPattern and a repeatPattern")
	} else if fill != nil || repeat != nil {
		b.start = pattern{head: string(fill) + string(repeat), repeat: repeat != nil}
	}
	if most := s.optional(0x86, "maximumFileSize", 1, 3); most != nil && b.Structure == card.BERTLV {
		b.Size = max(b.Size, min(int(number(most)), maxFileSize))
	}
}

// checkSize reports an EF that no card can have.
func (b *blueprint) checkSize(report func(string, ...any)) {
	const maxRecords, maxRecordLength = 254, 255
	switch records := b.Structure.HasRecords(); {
	case records && b.RecordLength == 0:
		report("its fileDescriptor gives no record length, and vsim knows no default for it")
	case b.Size == open:
		report("it has no efFileSize, and vsim knows no default for it")
	case b.Size > maxFileSize:
		report("it has %d bytes; the limit for a file is %d", b.Size, maxFileSize)
	case !records:
	case b.RecordLength > maxRecordLength:
		report("its records have %d bytes; the limit is %d", b.RecordLength, maxRecordLength)
	case b.Size%b.RecordLength != 0:
		report("its efFileSize of %d is no whole number of records of %d bytes", b.Size, b.RecordLength)
	case b.Size == 0 || b.Size/b.RecordLength > maxRecords:
		report("it has %d records; a file has 1 to %d", b.Size/b.RecordLength, maxRecords)
	}
}

// fcp returns the answer to SELECT (TS 102 221 §11.1.1.3), around a security attribute. The card itself keeps the
// bits of the enabled PINs up to date.
func (b *blueprint) fcp(security []byte) []byte {
	descriptor := []byte{descriptorBytes[b.Structure] | shareable, 0x21}
	if b.unshared {
		descriptor[0] &^= shareable
	}
	if b.Structure.HasRecords() {
		descriptor = append(descriptor, 0, byte(b.RecordLength), byte(b.Size/b.RecordLength))
	}
	body := tlv.Append(nil, tagStructure, descriptor)
	if b.AID != nil {
		body = tlv.Append(body, tagDFName, b.AID) // its id serves only the package's paths
	} else {
		body = tlv.Append(body, tagFileID, []byte{byte(b.ID >> 8), byte(b.ID)})
	}
	switch {
	case b.ID == card.MF:
		body = tlv.Append(body, tagProprietary, "\x80\x01\x71\x87\x01\x01") // as on every card of vsim
	case b.Structure == card.BERTLV:
		body = tlv.Append(body, tagProprietary, "\x84\x01\x01")
	}
	state := b.lifeCycle
	if state == deactivated {
		state = activated // the card file says so in a key of its own
	}
	body = append(tlv.Append(body, tagLifeCycle, []byte{state}), security...)
	if b.Structure == card.Directory {
		return tlv.Append(nil, 0x62, tlv.Append(body, tagPINStatus, pinStatus(b.keys)))
	}
	body = tlv.Append(body, tagFileSize, []byte{byte(b.Size >> 8), byte(b.Size)})
	if b.SFI != 0 {
		body = tlv.Append(body, tagSFI, []byte{byte(b.SFI << 3)})
	} else if !b.impliedSFI {
		body = tlv.Append(body, tagSFI, "")
	}
	return tlv.Append(nil, 0x62, body)
}

// pinStatus lists PIN1 first, where srsUE and wpa_supplicant look for it.
func pinStatus(keys []byte) []byte {
	template := tlv.Append(nil, 0x90, make([]byte, cmp.Or((len(keys)+7)/8, 1)))
	if i := slices.Index(keys, byte(card.KeyPIN1)); i > 0 {
		keys = slices.Concat(keys[i:i+1], keys[:i], keys[i+1:])
	}
	for _, key := range keys {
		template = tlv.Append(template, 0x83, []byte{key})
	}
	return template
}
