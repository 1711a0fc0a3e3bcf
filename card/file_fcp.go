package card

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// The data objects of the file control parameters (TS 102 221 §11.1.1.3).
const (
	tagFCP         tlv.Tag = 0x62
	tagFileSize    tlv.Tag = 0x80
	tagDescriptor  tlv.Tag = 0x82
	tagFileID      tlv.Tag = 0x83
	tagDFName      tlv.Tag = 0x84
	tagSFI         tlv.Tag = 0x88
	tagLifeCycle   tlv.Tag = 0x8A
	tagReferenced  tlv.Tag = 0x8B
	tagCompact     tlv.Tag = 0x8C
	tagProprietary tlv.Tag = 0xA5
	tagExpanded    tlv.Tag = 0xAB
	tagPINStatus   tlv.Tag = 0xC6

	tagCharacteristics tlv.Tag = 0x80 // in tagProprietary, as are the next three
	tagFileDetails     tlv.Tag = 0x84
	tagMaximumSize     tlv.Tag = 0x86
	tagSystemCommands  tlv.Tag = 0x87

	tagKeyReference tlv.Tag = 0x83 // in tagPINStatus, as is the next
	tagEnabledKeys  tlv.Tag = 0x90
)

// The life cycle status integers of table 11.7b.
const (
	lifeDeactivated = "\x04"
	lifeActivated   = "\x05"
)

// descriptors has the file descriptor byte of each structure, less the bit for "shareable" (table 11.5).
var descriptors = [...]byte{Directory: 0x38, Transparent: 0x01, LinearFixed: 0x02, Cyclic: 0x06, BERTLV: 0x39}

const (
	descriptorShareable = 0x40
	descriptorInternal  = 0x08
	dataCoding          = 0x21
)

// header is a file's FCP, with the fields that commands need read out of it.
type header struct {
	name, fcp    string
	aid          string
	security     string // the value of the attribute securityTag
	securityTag  tlv.Tag
	size         int
	recordLength int
	id           FileID
	sfi          SFI
	impliedSFI   bool // the FCP has no tag 88, so the SFI is the low bits of the id
	structure    Structure
	deactivated  bool
	spare        bool // see File.Spare
	created      bool // by a terminal, even if in the place of one that the profile has
}

// shape is what decides how contents are laid out.
type shape struct {
	structure          Structure
	size, recordLength int
}

func (h header) shape() shape { return shape{h.structure, h.size, h.recordLength} }

func (h header) records() int { return h.size / h.recordLength }

func (h header) active() bool { return !h.deactivated }

func (h header) spec() Spec {
	return Spec{Name: h.name, ID: h.id, SFI: h.sfi, Structure: h.structure, Size: h.size, RecordLength: h.recordLength}
}

// check tells whether an FCP can express s.
func (s Spec) check() error {
	switch {
	case int(s.Structure) >= len(descriptors):
		return errors.New("has an unknown structure")
	case max(s.Read, s.Update, s.Increase, s.Activate) > Never:
		return errors.New("has an unknown access condition")
	case s.SFI > maxSFI:
		return fmt.Errorf("has SFI %d; the highest is %d", s.SFI, maxSFI)
	case s.Size < 0 || s.Size > maxFileSize:
		return fmt.Errorf("has %d bytes; a file holds at most %d", s.Size, maxFileSize)
	case !s.Structure.HasRecords():
		return nil
	case s.RecordLength < 1 || s.RecordLength > maxRecordLength:
		return fmt.Errorf("has records of %d bytes; they must have 1 to %d", s.RecordLength, maxRecordLength)
	case s.Size%s.RecordLength != 0:
		return fmt.Errorf("has %d bytes, which is no whole number of records of %d", s.Size, s.RecordLength)
	case s.Size == 0 || s.Size/s.RecordLength > maxRecords:
		return fmt.Errorf("has %d records; it must have 1 to %d", s.Size/s.RecordLength, maxRecords)
	}
	return nil
}

// encodeFCP writes the objects in the order of tables 11.3 and 11.4, on which clients rely.
func encodeFCP(f *File, arr FileID, pins []pin) []byte {
	descriptor := []byte{descriptors[f.Structure] | descriptorShareable, dataCoding}
	if f.Structure.HasRecords() {
		descriptor = append(descriptor, 0, byte(f.RecordLength), byte(f.Size/f.RecordLength))
	}
	b := tlv.Append(make([]byte, 0, 96), tagDescriptor, descriptor)
	if f.ID != 0 {
		b = tlv.Append(b, tagFileID, f.ID.append(nil))
	}
	if f.AID != nil {
		b = tlv.Append(b, tagDFName, f.AID)
	}
	switch {
	case f.ID == MF:
		// Clock stop allowed and voltage classes A, B and C; TERMINAL CAPABILITY supported.
		b = tlv.Append(b, tagProprietary, tlv.Append(tlv.Append(nil, tagCharacteristics, "\x71"), tagSystemCommands, "\x01"))
	case f.Structure == BERTLV:
		b = tlv.Append(b, tagProprietary, tlv.Append(nil, tagFileDetails, "\x01"))
	}
	b = tlv.Append(b, tagLifeCycle, lifeActivated)
	b = appendSecurity(b, f.Spec, arr)
	if f.Structure == Directory {
		keys := tlv.Append(nil, tagEnabledKeys, "\x00") // appendFCP fills in the bits
		for _, p := range pins {
			keys = tlv.Append(keys, tagKeyReference, []byte{byte(p.key)})
		}
		return tlv.Append(nil, tagFCP, tlv.Append(b, tagPINStatus, keys))
	}
	b = tlv.Append(b, tagFileSize, []byte{byte(f.Size >> 8), byte(f.Size)})
	var sfi []byte
	if f.SFI != 0 {
		sfi = []byte{byte(f.SFI << 3)}
	}
	return tlv.Append(nil, tagFCP, tlv.Append(b, tagSFI, sfi))
}

func parseFCP(name, fcp string) (header, error) {
	h := header{name: name, fcp: fcp}
	tag, objects, rest, err := tlv.Next(fcp)
	if err == nil {
		err = tlv.Check(objects)
	}
	switch {
	case err != nil:
		return h, fmt.Errorf("has an FCP in which %w", err)
	case tag != tagFCP || rest != "" || len(fcp) > apdu.MaxResponse:
		return h, errors.New("has an FCP that is not one template with tag 62, of 256 bytes at most")
	}
	if id, ok := tlv.Find(objects, tagFileID); ok {
		if len(id) != 2 {
			return h, errors.New("has an FCP whose file id is not two bytes")
		}
		h.id = readID(id)
	}
	if h.aid, _ = tlv.Find(objects, tagDFName); h.id == MF {
		h.aid = "" // some makers give the MF a name
	}
	if life, _ := tlv.Find(objects, tagLifeCycle); len(life) == 1 {
		h.deactivated = life[0]&0x05 == 0x04 || life[0]&0x0C == 0x0C // or terminated
	}
	for _, tag := range []tlv.Tag{tagExpanded, tagCompact, tagReferenced} {
		if value, ok := tlv.Find(objects, tag); ok {
			h.securityTag, h.security = tag, value
		}
	}
	if err := h.readShape(objects); err != nil {
		return h, err
	}
	return h, h.spec().check()
}

// readShape reads the structure, the sizes and the SFI.
func (h *header) readShape(objects string) error {
	descriptor, _ := tlv.Find(objects, tagDescriptor)
	if len(descriptor) == 0 {
		return errors.New("has an FCP without a file descriptor")
	}
	kind := descriptor[0] &^ descriptorShareable
	if kind&0x38 == descriptorInternal {
		kind &^= descriptorInternal
	}
	i := slices.Index(descriptors[:], kind)
	if i < 0 {
		return fmt.Errorf("has the unknown file descriptor %02X", descriptor[0])
	}
	if h.structure = Structure(i); h.structure == Directory {
		return nil
	}
	h.size = findNumber(objects, tagFileSize)
	if h.structure == BERTLV {
		proprietary, _ := tlv.Find(objects, tagProprietary)
		h.size = max(h.size, min(findNumber(proprietary, tagMaximumSize), maxFileSize))
	}
	if h.structure.HasRecords() {
		if len(descriptor) < 4 {
			return errors.New("has an FCP without a record length")
		}
		h.recordLength = int(descriptor[2])<<8 | int(descriptor[3])
		if len(descriptor) > 4 && descriptor[4] != 0 {
			h.size = h.recordLength * int(descriptor[4])
		}
	}
	switch sfi, ok := tlv.Find(objects, tagSFI); {
	case !ok && h.id&0x1F <= maxSFI:
		h.sfi, h.impliedSFI = SFI(h.id&0x1F), true // §11.1.1.4.8
	case len(sfi) == 1:
		h.sfi = SFI(sfi[0] >> 3)
	}
	return nil
}

// findNumber reads a big-endian number. One that is absent is 0, and one too large for any file stays so.
func findNumber(objects string, tag tlv.Tag) (n int) {
	value, _ := tlv.Find(objects, tag)
	for i := range len(value) {
		n = min(n<<8|int(value[i]), 1<<22)
	}
	return n
}

// objects returns the data objects inside the FCP.
func (h header) objects() string {
	objects, _ := tlv.Find(h.fcp, tagFCP)
	return objects
}

// withObject returns the FCP with one data object replaced, or added at the end.
func (h header) withObject(want tlv.Tag, replacement string) string {
	var objects []byte
	found := false
	for tag, value := range tlv.All(h.objects()) {
		if tag == want {
			value, found = replacement, true
		}
		objects = tlv.Append(objects, tag, value)
	}
	if !found {
		objects = tlv.Append(objects, want, replacement)
	}
	return string(tlv.Append(nil, tagFCP, objects))
}

func (h header) withActive(active bool) header {
	life := lifeDeactivated
	if active {
		life = lifeActivated
	}
	h.fcp, h.deactivated = h.withObject(tagLifeCycle, life), !active
	return h
}

// withSize returns the header of an EF with another size, which must have passed Spec.check.
func (h header) withSize(size int) header {
	h.size = size
	h.fcp = h.withObject(tagFileSize, string([]byte{byte(size >> 8), byte(size)}))
	if h.structure.HasRecords() {
		descriptor, _ := tlv.Find(h.objects(), tagDescriptor)
		h.fcp = h.withObject(tagDescriptor, descriptor[:4]+string([]byte{byte(h.records())}))
	}
	return h
}

// appendFCP appends n's FCP, with the PINs' present state in its status template (§9.5.2).
func (c *Card) appendFCP(dst []byte, n *node) []byte {
	start := len(dst)
	dst = append(dst, n.header().fcp...)
	if !n.isDirectory() {
		return dst
	}
	objects, _ := tlv.Find(dst[start:], tagFCP)
	template, _ := tlv.Find(objects, tagPINStatus)
	bits, _ := tlv.Find(template, tagEnabledKeys)
	i := 0
	for tag, key := range tlv.All(template) {
		if tag != tagKeyReference || len(key) != 1 || i/8 >= len(bits) {
			continue
		}
		if p, bit := c.pin(Key(key[0])), byte(0x80)>>(i%8); p != nil && p.enabled {
			bits[i/8] |= bit
		} else if p != nil {
			bits[i/8] &^= bit
		}
		i++
	}
	return dst
}
