package writer

import (
	"bytes"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const (
	// maxRecords keeps a card file below its limit of values. Beyond it, files of records are written as data.
	maxRecords = 100_000
	// longFill is how many bytes of FF at the end are better left out than written.
	longFill = 64
)

// Shape writes what kind of file an entry under "files" is: its FCP, or for lack of one its specification.
func (k Key) Shape(f *card.File) {
	k.Remove("id", "sfi", "structure", "size", "record_length", "record_count", "read", "update", "increase", "activate", "active", "aid")
	if f.FCP != nil {
		k.At("fcp").Hex(f.FCP)
	} else {
		k.spec(f.Spec)
	}
	if f.AID != nil && !bytes.Contains(f.FCP, f.AID) {
		k.At("aid").Hex(f.AID)
	}
	if f.Deactivated {
		k.At("active").Flag(false)
	}
}

func (k Key) spec(s card.Spec) {
	if s.ID != 0 {
		k.At("id").Text(s.ID.String())
	}
	if k.At("structure").Word(s.Structure.String()); s.Structure == card.Directory {
		return
	}
	if s.SFI != 0 {
		k.At("sfi").Number(uint64(s.SFI))
	}
	if s.Structure.HasRecords() {
		k.At("record_length").Number(uint64(s.RecordLength))
	}
	k.At("size").Number(uint64(s.Size))
	k.At("read").Word(s.Read.String())
	k.At("update").Word(s.Update.String())
	if s.Structure == card.Cyclic {
		k.At("increase").Word(s.Increase.String())
	}
	if s.Activate != card.ADM {
		k.At("activate").Word(s.Activate.String())
	}
}

// Link makes an entry share the contents of the file at a path.
func (k Key) Link(path string) {
	k.Remove("data", "records")
	k.At("link").Text(path)
}

// Contents writes what a file holds. sized says that the entry gives the file's size, which else follows from this.
func (k Key) Contents(f *card.File, sized bool) {
	k.Remove("data", "records")
	write := func(k Key, data []byte) {
		// One byte stays, since a model fills a key file that has no contents.
		if used := max(1, len(naa.Unpadded(data))); sized && f.Structure != card.BERTLV && len(data)-used >= longFill {
			data = data[:used]
		}
		k.Hex(data)
	}
	if f.Structure == card.Directory {
		return
	}
	if !f.Structure.HasRecords() {
		write(k.At("data"), f.Data)
		return
	}
	// The empty records at the end, which most of a card's are, need not be written.
	count := (len(naa.Unpadded(f.Data)) + f.RecordLength - 1) / f.RecordLength
	if k.d.records+count > maxRecords {
		write(k.At("data"), f.Data)
		return
	}
	k.d.records += count
	List(k.At("records"), Lines, slices.Collect(slices.Chunk(f.Data[:min(len(f.Data), count*f.RecordLength)], f.RecordLength)), write)
}

// Remark puts a comment under an entry's keys.
func (k Key) Remark(text string) {
	if n := asMapping(k.reach()); len(n.Content) > 0 {
		n.Content[0].HeadComment = text
	}
}
