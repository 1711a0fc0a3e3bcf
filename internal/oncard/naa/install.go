package naa

import (
	"bytes"
	"slices"

	"github.com/vsim-project/vsim/card"
)

// Installation is what decides which of a table's files a card gets, and what they hold.
type Installation struct {
	MF       *card.File
	AID      []byte
	Services Services
	Contents Contents
	// Share links the rows that have SameAs to those files.
	Share bool
	// All adds, as empty spare files, those that neither Services nor Contents call for.
	All bool
}

// Install adds the table's files to the MF. A directory that is there already is filled further.
func (t Table) Install(in Installation) { t.install(in.MF, &in) }

func (t Table) install(dir *card.File, in *Installation) {
	var files []card.File // one allocation for a directory's
	for i := range t {
		row := &t[i]
		wanted := row.Needs.metBy(in.Services) && (!row.Extra || in.Contents[row.Name] != nil)
		switch {
		case row.Structure == card.Directory:
			row.installDirectory(dir, in)
		case wanted || in.All:
			if files == nil {
				files, dir.Children = make([]card.File, len(t)-i), slices.Grow(dir.Children, len(t)-i)
			}
			f := &files[0]
			f.Spare, files = !wanted, files[1:]
			row.build(f, in)
			adopt(dir, f)
		}
	}
}

// adopt adds a file to a directory, which is spare only while all of its files are.
func adopt(dir, f *card.File) {
	dir.Children, dir.Spare = append(dir.Children, f), dir.Spare && f.Spare
}

func (row *Row) installDirectory(parent *card.File, in *Installation) {
	if existing := parent.ChildByID(row.ID); existing != nil {
		row.Files.install(existing, in)
		parent.Spare = parent.Spare && existing.Spare
		return
	}
	dir := &card.File{Spec: row.Spec, Spare: true}
	if row.ID == CurrentADF {
		dir.ID, dir.AID = 0, in.AID
	}
	if row.Files.install(dir, in); len(dir.Children) > 0 {
		adopt(parent, dir)
	}
}

func (row *Row) build(f *card.File, in *Installation) {
	f.Spec = row.Spec
	if in.Share && row.SameAs != nil {
		f.Link = follow(in.MF, row.SameAs)
	}
	switch {
	case row.Name == "EF.ARR":
		f.Data = card.ARR(row.ID, row.SFI).Data
	case f.Link != nil:
		f.Size, f.RecordLength = f.Link.Size, f.Link.RecordLength
	case f.Spare:
		Fill(f, row.Empty, nil)
	default:
		Fill(f, row.Empty, in.Contents[row.Name])
	}
}

// follow is Find for names as the tables spell them, which is faster.
func follow(f *card.File, path []string) *card.File {
	for _, name := range path {
		i := slices.IndexFunc(f.Children, func(child *card.File) bool { return child.Name == name })
		if i < 0 {
			return nil
		}
		f = f.Children[i]
	}
	return f
}

// Fill gives f its records, or its one run of bytes, and makes it larger where they need that.
// What they leave starts with empty.
func Fill(f *card.File, empty string, records [][]byte) {
	if !f.Structure.HasRecords() {
		if f.Data = []byte(empty); records != nil {
			f.Data = records[0]
		}
		f.Size = max(f.Size, len(f.Data))
		return
	}
	count := max(f.Size/max(f.RecordLength, 1), len(records))
	for _, record := range records {
		f.RecordLength = max(f.RecordLength, len(record))
	}
	f.Size, f.Data = count*f.RecordLength, nil
	if empty == "" {
		count = len(records)
	}
	if count == 0 {
		return
	}
	f.Data = bytes.Repeat([]byte{0xFF}, count*f.RecordLength)
	for i := range count {
		if i < len(records) {
			copy(f.Data[i*f.RecordLength:], records[i])
		} else {
			copy(f.Data[i*f.RecordLength:], empty)
		}
	}
}
