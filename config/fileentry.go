package config

import (
	"bytes"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const (
	maxFileBytes   = 0xFFFF
	maxRecordBytes = 255
)

// fileEntry is one value under "files".
type fileEntry struct {
	at                                      value
	fcp, aid, data, records, link, active   value
	id, sfi, structure, size, length, count value
	read, update, increase, activate        value
	apart                                   bool // link is false
}

func readFileEntry(s *section) fileEntry {
	e := fileEntry{
		at: s.value, data: s.get("data"), records: s.get("records"), structure: s.get("structure"),
		id: s.get("id"), sfi: s.get("sfi"), aid: s.get("aid"), size: s.get("size"),
		length: s.get("record_length"), count: s.get("record_count"),
		read: s.get("read"), update: s.get("update"), increase: s.get("increase"), activate: s.get("activate"),
		active: s.get("active"), link: s.get("link"), fcp: s.get("fcp"),
	}
	if e.apart = e.link.isFlag(false); e.apart {
		e.link.node = nil
	}
	return e
}

func anyGiven(values ...value) (value, bool) {
	for _, v := range values {
		if !v.absent() {
			return v, true
		}
	}
	return value{}, false
}

func (e fileEntry) fills() bool {
	_, fills := anyGiven(e.fcp, e.data, e.records, e.structure, e.size, e.length, e.count)
	return fills
}

var (
	structures = byName(card.Directory, card.Transparent, card.LinearFixed, card.Cyclic, card.BERTLV)
	conditions = byName(card.Always, card.PIN1, card.PIN2, card.ADM, card.Never)
)

func byName[T interface{ String() string }](values ...T) map[string]T {
	names := map[string]T{}
	for _, v := range values {
		names[v.String()] = v
	}
	return names
}

func (e fileEntry) applyTo(f *card.File, isNew bool) {
	if f.Link != nil && e.fills() {
		f.Data = f.Link.Data
	}
	if aid := e.aid.hex(5, 16); aid != nil {
		f.AID = aid
	}
	f.Deactivated = !e.active.flag(true)
	if e.fcp.absent() {
		e.applySpec(f, isNew)
	} else if !e.applyFCP(f) {
		return
	}
	contents, filled := anyGiven(e.data, e.records)
	switch {
	case !e.data.absent() && !e.records.absent():
		e.records.fail("contradicts data; keep one")
	case filled && !e.link.absent():
		contents.fail("contradicts link, which takes the contents of the other file; keep one")
	case filled && f.Structure == card.Directory:
		contents.fail("gives contents to a directory; give each of its files an entry of its own")
	case !e.records.absent() && !f.Structure.HasRecords():
		e.records.fail("gives records to a file of structure %s; write data instead", f.Structure)
	case f.Structure.HasRecords():
		e.fillRecords(f)
	case f.Structure != card.Directory:
		e.fillBytes(f)
	}
	if isNew && f.ID == 0 && f.AID == nil {
		e.at.fail("is no file of this card; check the name with vsim show, or add a file by giving its id")
	}
}

func (e fileEntry) applyFCP(f *card.File) bool {
	if v, ok := anyGiven(e.id, e.sfi, e.structure, e.size, e.length, e.count, e.read, e.update, e.increase, e.activate); ok {
		v.fail("contradicts fcp, which decides it; keep one")
	}
	fcp, before := e.fcp.hex(2, apdu.MaxResponse), f.Spec
	if fcp == nil {
		return false
	}
	if err := f.SetFCP(fcp); err != nil {
		e.at.failWith(err)
		return false
	}
	if f.Structure != before.Structure || f.RecordLength != before.RecordLength || len(f.Data) > f.Size {
		f.Data = nil
	}
	return true
}

func (e fileEntry) applySpec(f *card.File, isNew bool) {
	structure := f.Structure
	if _, hasRecords := anyGiven(e.records, e.length, e.count); isNew && hasRecords {
		structure = card.LinearFixed
	} else if isNew && (f.AID != nil || strings.HasPrefix(strings.ToUpper(f.Name), "DF.")) {
		structure = card.Directory
	}
	if structure = choice(e.structure, structures, structure); structure != f.Structure {
		f.Structure, f.Size, f.RecordLength, f.Data = structure, 0, 0, nil
		if structure == card.Directory {
			f.Read = card.ADM
		}
	}
	if id := e.id.hex(2, 2); id != nil {
		f.ID = card.FileID(id[0])<<8 | card.FileID(id[1])
	}
	f.SFI = number(e.sfi, 0, 30, f.SFI)
	f.Read, f.Update = choice(e.read, conditions, f.Read), choice(e.update, conditions, f.Update)
	f.Activate = choice(e.activate, conditions, f.Activate)
	if f.Increase = choice(e.increase, conditions, f.Increase); f.Structure == card.Cyclic && e.increase.absent() {
		f.Increase = f.Update
	}
	if v, ok := anyGiven(e.read, e.update, e.increase, e.size, e.sfi); ok && f.Structure == card.Directory {
		v.fail("is for an EF; a directory has only activate, and the rest needs ADM1")
	}
	if v, ok := anyGiven(e.length, e.count); ok && !f.Structure.HasRecords() {
		v.fail("is for a file of records; set structure to linear_fixed or cyclic")
	}
}

// fillBytes makes a transparent file as large as its data, unless the size is given. A BER-TLV file keeps its room.
func (e fileEntry) fillBytes(f *card.File) {
	const newObjectRoom = 1024
	size := f.Size
	if data := e.data.hex(0, maxFileBytes); data != nil {
		f.Data, size = data, len(data)
	}
	if f.Structure == card.BERTLV {
		if size = max(size, f.Size); f.Size == 0 {
			size = max(size, newObjectRoom)
		}
	}
	if f.FCP == nil {
		f.Size = number(e.size, 0, maxFileBytes, size)
	}
}

// fillRecords keeps a file's record length and count where they are enough and not given.
func (e fileEntry) fillRecords(f *card.File) {
	records := each(e.records, maxRecords, func(v value) []byte { return v.hex(0, maxRecordBytes) })
	length, count := f.RecordLength, f.Size/max(f.RecordLength, 1)
	data := e.data.hex(0, maxFileBytes)
	if records == nil && data == nil && length > 0 {
		records = slices.Collect(slices.Chunk(f.Data, length))
		if !e.count.absent() {
			records = records[:min(len(records), number(e.count, 1, maxRecords, count))]
		}
	}
	if f.FCP == nil {
		for _, record := range records {
			length = max(length, len(record))
		}
		if length = number(e.length, 1, maxRecordBytes, length); length == 0 {
			if e.link.absent() {
				e.at.fail("is a file of records without a length; give record_length, or the records")
			}
			return
		}
		count = number(e.count, 1, maxRecords, max(count, len(records), (len(data)+length-1)/length, 1))
		f.RecordLength, f.Size = length, number(e.size, 1, maxFileBytes, count*length)
	}
	for i, record := range records {
		if len(bytes.TrimSuffix(record, naa.Pad(nil, len(record)-length))) > length {
			e.at.fail("has %d bytes in record %d; its records hold %d", len(record), i+1, length)
			return
		}
		data = append(data, naa.Pad(slices.Clone(record), length)[:length]...)
	}
	f.Data = data
}
