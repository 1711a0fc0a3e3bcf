package saip

import (
	"cmp"
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// The choices of FileManagement.
const (
	tagSelect tlv.Tag = 0x80
	tagFilled tlv.Tag = 0x81
	tagCreate tlv.Tag = 0x62
)

// A cursor is the place of generic file management in the tree.
type cursor struct {
	dir, current *file
	lost         bool // a directory was reported, so all up to the next filePath would be too
	// selected and created are the element's first directories of each kind.
	selected, created *file
}

// readGeneric starts in the MF. As with CREATE FILE, a new directory becomes the current one.
func (r *reader) readGeneric(s sequence) {
	c := cursor{dir: r.mf, current: r.mf}
	for _, commands := range s.need(nested(1), "fileManagementCMD").list(nested(1)) {
		for tag, value := range tlv.All(commands.value) {
			if r.stopped() {
				return
			}
			r.runCommand(&c, tag, value)
		}
	}
	r.pinContext = cmp.Or(c.created, c.selected, r.pinContext)
}

func (r *reader) runCommand(c *cursor, tag tlv.Tag, value []byte) {
	switch {
	case tag == tagSelect:
		f := r.find(value)
		if c.lost = f == nil && (r.mf != nil || len(value) > 0); c.lost && r.needMF() {
			r.fail("filePath %X leads to no file that the profile has created so far", value[:min(len(value), 2*maxPath)])
		}
		c.moveTo(f, &c.selected)
	case c.lost:
	case tag == tagCreate:
		f := r.create(c.dir, blueprint{impliedSFI: true, start: pattern{head: "\xFF"}}, value)
		c.lost = f == nil && (c.dir == nil || sequence{value: value}.has(tagPINStatus))
		c.moveTo(f, &c.created)
	case tag != tagInteger && tag != tagFilled:
		r.unknown(fmt.Sprintf("its command with tag %02X", uint32(tag)))
	case c.current == nil:
		r.needMF()
	case tag == tagInteger:
		r.skip(c.current, value)
	default:
		r.write(c.current, value)
	}
}

// moveTo makes a file the current one, and keeps it in first if that is the first directory.
func (c *cursor) moveTo(f *file, first **file) {
	if c.current = f; f == nil {
		return
	}
	if f.offset, c.dir = 0, f.parent; f.Structure == card.Directory {
		c.dir, *first = f.target(), cmp.Or(*first, f)
	}
}

// skip is fillFileOffset, which counts from the end of the last contents.
func (r *reader) skip(f *file, offset []byte) {
	switch place := r.element + ", " + f.path(); {
	case len(offset) == 0 || len(offset) > 3:
		r.failAt(place, "a fillFileOffset has %d bytes; it needs 1 to 3", len(offset))
	case f.Structure == card.BERTLV && number(offset) != 0:
		r.failAt(place, "it has a fillFileOffset, but a BER-TLV file is filled with data objects back to back")
	default:
		f.offset += int(number(offset))
	}
}

// write is fillFileContent. Records are filled as if they were one run of bytes.
func (r *reader) write(f *file, content []byte) {
	target, end := f.target(), f.offset+len(content)
	switch place := r.element + ", " + f.path(); {
	case f.Structure == card.Directory:
		r.failAt(place, "it has a fillFileContent, but is a directory")
	case end > f.Size && f.offset == 0:
		r.failAt(place, "the contents are longer than the file: %d bytes, in a file of %d", len(content), f.Size)
	case end > f.Size:
		r.failAt(place, "the contents are longer than the file: %d bytes at offset %d, in a file of %d", len(content), f.offset, f.Size)
	case f.Structure == card.BERTLV:
		target.data = append(target.data, content...)
	default:
		copy(target.data[f.offset:], content)
	}
	f.offset = end
}
