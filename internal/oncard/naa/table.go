// Package naa has what the network access applications, ISIM, USIM and GSM SIM, have in common:
// tables of files, their codecs, and the AKA and GBA procedures.
package naa

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
)

// CurrentADF stands for an application's own ADF, in a table and in a path.
const CurrentADF card.FileID = 0x7FFF

// Decoder words a file's contents, or one record, for people. It returns "" for what it cannot read.
type Decoder func(data []byte) string

// Row is one file of a specification. Its sizes are the least: a file grows to hold its contents.
type Row struct {
	card.Spec
	Needs Needs
	// Optional marks a file that may be missing although its services are available.
	Optional bool
	// Empty is how the file, or each unused record, starts. FF follows.
	Empty  string
	Decode Decoder
	// Redact is for a file that holds secrets: it decodes without them.
	Redact Decoder
	// SameAs is the path from the MF of a file with which this one shares its contents.
	SameAs []string
	Files  Table
}

// Table is the files of a directory.
type Table []Row

// Contents has the records of files, by their names. Any other file has one element.
type Contents map[string][][]byte

// Set gives a file its contents, unless there are none.
func (c Contents) Set(name string, records ...[]byte) {
	if len(records) > 0 && records[0] != nil {
		c[name] = records
	}
}

// Each encodes a list, one record for each element.
func Each[T any](list []T, encode func(T) []byte) (records [][]byte) {
	for _, element := range list {
		records = append(records, encode(element))
	}
	return records
}

// Binary describes a transparent file.
func Binary(name string, id card.FileID, sfi card.SFI, size int, read, update card.Condition) card.Spec {
	return card.Spec{Name: name, ID: id, SFI: sfi, Structure: card.Transparent, Size: size, Read: read, Update: update}
}

// Linear describes a linear fixed file.
func Linear(name string, id card.FileID, sfi card.SFI, count, length int, read, update card.Condition) card.Spec {
	s := Binary(name, id, sfi, count*length, read, update)
	s.Structure, s.RecordLength = card.LinearFixed, length
	return s
}

// Objects describes a BER-TLV file.
func Objects(name string, id card.FileID, sfi card.SFI, size int, read, update card.Condition) card.Spec {
	s := Binary(name, id, sfi, size, read, update)
	s.Structure = card.BERTLV
	return s
}

// Directory describes a DF or an ADF.
func Directory(name string, id card.FileID) card.Spec { return card.Spec{Name: name, ID: id} }

// ARR is the row of an EF.ARR.
func ARR(id card.FileID, sfi card.SFI) Row {
	return Row{Spec: card.ARR(id, sfi).Spec, Decode: card.DescribeRule}
}

// Installation is what decides which of a table's files a card gets, and what they hold.
type Installation struct {
	MF       *card.File
	AID      []byte
	Services Services
	Contents Contents
	// Share links the rows that have SameAs to those files.
	Share bool
}

// Install adds the table's files to the MF. A directory that is there already is filled further.
func (t Table) Install(in Installation) { t.install(in.MF, &in) }

func (t Table) install(dir *card.File, in *Installation) {
	for i := range t {
		row := &t[i]
		if !row.Needs.metBy(in.Services) {
			continue
		}
		if row.Structure != card.Directory {
			dir.Children = append(dir.Children, row.build(in))
			continue
		}
		if existing := dir.ChildByID(row.ID); existing != nil {
			row.Files.install(existing, in)
			continue
		}
		sub := &card.File{Spec: row.Spec}
		if row.ID == CurrentADF {
			sub.ID, sub.AID = 0, in.AID
		}
		if row.Files.install(sub, in); len(sub.Children) > 0 {
			dir.Children = append(dir.Children, sub)
		}
	}
}

func (row *Row) build(in *Installation) *card.File {
	if row.Name == "EF.ARR" {
		return card.ARR(row.ID, row.SFI)
	}
	f := &card.File{Spec: row.Spec}
	if target := Find(in.MF, row.SameAs...); in.Share && row.SameAs != nil && target != nil {
		f.Link, f.Size, f.RecordLength = target, target.Size, target.RecordLength
		return f
	}
	Fill(f, row.Empty, in.Contents[row.Name])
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
	f.Data = bytes.Repeat([]byte{0xFF}, count*f.RecordLength)
	for i := range count {
		if i < len(records) {
			copy(f.Data[i*f.RecordLength:], records[i])
		} else {
			copy(f.Data[i*f.RecordLength:], empty)
		}
	}
}

// Find follows names from a directory. It returns nil where one is missing.
func Find(f *card.File, path ...string) *card.File {
	for _, name := range path {
		if f = f.Child(name); f == nil {
			break
		}
	}
	return f
}

// rows yields every row of the table and of its directories.
func (t Table) rows(yield func(*Row) bool) {
	var visit func(Table) bool
	visit = func(t Table) bool {
		for i := range t {
			if !yield(&t[i]) || !visit(t[i].Files) {
				return false
			}
		}
		return true
	}
	visit(t)
}

// Implied adds to a service table the services that the files with contents need.
func (t Table) Implied(services Services, contents Contents) Services {
	for row := range t.rows {
		if contents[row.Name] != nil && !row.Needs.metBy(services) {
			services = services.With(row.Needs.All...).With(row.Needs.Any[:min(1, len(row.Needs.Any))]...)
		}
	}
	return services
}

// Unannounced names the files with contents that a service table leaves out.
func (t Table) Unannounced(services Services, contents Contents) (problems []error) {
	for row := range t.rows {
		if contents[row.Name] != nil && !row.Needs.metBy(services) {
			problems = append(problems, row.unannounced(services))
		}
	}
	return problems
}

func (row *Row) unannounced(services Services) error {
	if wanted := (Needs{All: row.Needs.All, Any: row.Needs.Any}); !wanted.metBy(services) {
		return fmt.Errorf("lacks %s, which %s needs; add it, or remove the values for that file", wanted, row.Name)
	}
	return fmt.Errorf("has %s, which rules out %s; remove it, or the values for that file", Needs{Any: row.Needs.None}, row.Name)
}

// Disagreements compares the service table of the first ADF with this AID prefix with the files that are there.
func (t Table) Disagreements(mf *card.File, prefix string, serviceTable card.FileID) (problems []string) {
	adfs := ADFs(mf, prefix)
	if adfs == nil {
		return nil
	}
	adf := adfs[0]
	table := adf.ChildByID(serviceTable)
	var services Services
	if table != nil {
		services = Services(cmp.Or(table.Link, table).Data)
	}
	var compare func(t Table, dir *card.File)
	compare = func(t Table, dir *card.File) {
		for _, row := range t {
			var f *card.File
			if row.ID == CurrentADF {
				f = adf
			} else if dir != nil {
				f = dir.ChildByID(row.ID)
			}
			// Issuers switch a service off by deactivating its files.
			switch wanted, usable := row.Needs.metBy(services), f != nil && !f.Deactivated; {
			case row.Structure == card.Directory:
				compare(row.Files, f)
			case row.Needs.always() || row.Optional:
			case wanted && f == nil:
				problems = append(problems, fmt.Sprintf("%s announces %s, but there is no %s", adf.Name, row.Needs, row.Name))
			case wanted && !usable:
				problems = append(problems, fmt.Sprintf("%s announces %s, but %s is deactivated", adf.Name, row.Needs, row.Name))
			case !wanted && usable:
				problems = append(problems, fmt.Sprintf("%s is there, but %s does not announce %s", row.Name, adf.Name, row.Needs))
			}
		}
	}
	compare(t, mf)
	return problems
}

// Decode words the data of the file with these ids below the MF. It returns false for a file that the table lacks.
func (t Table) Decode(path []card.FileID, data []byte, secrets bool) (string, bool) {
	row := &Row{Files: t}
	for _, id := range path {
		i := slices.IndexFunc(row.Files, func(r Row) bool { return r.ID == id })
		if i < 0 {
			return "", false
		}
		row = &row.Files[i]
	}
	switch used := unpadded(data); {
	case len(used) == 0, row.Structure.HasRecords() && string(used) == row.Empty:
		return "", true
	case row.Redact != nil && !secrets:
		return cmp.Or(row.Redact(data), Masked), true
	case row.Decode != nil && string(used) == row.Empty:
		return row.Decode(data), true
	case row.Decode != nil:
		return cmp.Or(row.Decode(data), Hex(data)), true
	}
	return Hex(data), true
}
