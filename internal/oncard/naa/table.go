// Package naa has what the network access applications, ISIM, USIM and GSM SIM, have in common:
// tables of files, their codecs, and the AKA and GBA procedures.
package naa

import (
	"cmp"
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
	// Extra marks a file that no service calls for. It is on a card that has all files, or contents for it.
	Extra bool
	// Borrows marks a file that takes the contents of a namesake, which therefore do not call for its services.
	Borrows bool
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

// Cyclic describes a cyclic file.
func Cyclic(name string, id card.FileID, sfi card.SFI, count, length int, read, update card.Condition) card.Spec {
	s := Linear(name, id, sfi, count, length, read, update)
	s.Structure = card.Cyclic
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
	switch used := Unpadded(data); {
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
