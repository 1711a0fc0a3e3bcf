// Package naa has what the network access applications, ISIM, USIM and GSM SIM, have in common:
// tables of files, their codecs, and the AKA and GBA procedures.
package naa

import (
	"github.com/vsim-project/vsim/card"
)

// CurrentADF stands for an application's own ADF, in a table and in a path.
const CurrentADF card.FileID = 0x7FFF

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
	// Referred marks a file of the phonebook whose identifier each card chooses, and tells in EF.PBR.
	Referred bool
	// Empty is how the file, or each unused record, starts. FF follows.
	Empty  string
	Decode Decoder
	// Secret marks a file that holds keys or passwords. Neither `vsim show` nor a redacted capture has them.
	Secret bool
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
	return Row{Spec: card.ARR(id, sfi).Spec, Decode: decodeRule}
}

// Rule is a record of EF.ARR: what the commands on an EF need.
type Rule struct {
	Read     string `json:"read"`
	Update   string `json:"update"`
	Activate string `json:"activate"`

	text string
}

func (r Rule) String() string { return r.text }

func decodeRule(record []byte) Value {
	s := card.ReadRule(record)
	return Rule{s.Read.String(), s.Update.String(), s.Activate.String(), card.DescribeRule(record)}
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

// Child returns the row of a file in a directory. It returns nil for none, and for a directory that is nil.
func (row *Row) Child(id card.FileID) *Row {
	for i := 0; row != nil && i < len(row.Files); i++ {
		if row.Files[i].ID == id {
			return &row.Files[i]
		}
	}
	return nil
}

// Named returns the first row with this name in the table or its directories, or nil.
func (t Table) Named(name string) *Row {
	for row := range t.rows {
		if row.Name == name {
			return row
		}
	}
	return nil
}

// Decode words the data of the file with these ids below the MF. It returns false for a file that the table lacks.
func (t Table) Decode(path []card.FileID, data []byte, secrets bool) (string, bool) {
	row := &Row{Files: t}
	for _, id := range path {
		if row = row.Child(id); row == nil {
			return "", false
		}
	}
	if v := row.Value(data, secrets); v != nil {
		return v.String(), true
	}
	return "", true
}
