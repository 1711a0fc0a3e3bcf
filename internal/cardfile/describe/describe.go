// Package describe words a card's files for people, with the decoders in the applications' tables.
package describe

import (
	"bytes"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// File is a file with its decoded contents.
type File struct {
	card.FileInfo
	Depth int
	// Application is "usim", "isim" or "sim" for a file in that application's directory, and else "".
	Application string
	// Values leaves out what is empty.
	Values []Value
	// Secret is set where Values hides something of Data.
	Secret bool
}

// Empty tells whether the file says nothing: it has no contents, or those of a file that is not in use.
// An application's directory always says something.
func (f File) Empty() bool { return f.AID == nil && (f.Values == nil || f.Spare && !f.Changed) }

// Value is a decoded record, or with Record 0 a whole file.
type Value struct {
	Record int
	Text   string
}

type decoder func(path []card.FileID, data []byte, secrets bool) (string, bool)

// Files returns all files, each directory before its own. Without secrets, keys and passwords are masked.
// Given some identifiers, it leaves out the EFs that have none of them.
func Files(c *card.Card, secrets bool, only ...card.FileID) (files []File) {
	const idGSM = 0x7F20
	var path []card.FileID // below the MF
	var application string
	for info := range c.FilesWithID(only...) {
		f := File{FileInfo: info, Depth: strings.Count(info.Path, "/")}
		if f.Depth == 0 {
			files = append(files, f)
			continue
		}
		if path = append(path[:f.Depth-1], info.ID); info.AID != nil {
			path[f.Depth-1] = naa.CurrentADF
		}
		switch {
		case f.Depth > 1:
		case bytes.HasPrefix(info.AID, []byte(usim.AIDPrefix)):
			application = "usim"
		case bytes.HasPrefix(info.AID, []byte(isim.AIDPrefix)):
			application = "isim"
		case info.ID == idGSM:
			application = "sim"
		default:
			application = ""
		}
		f.Application = application
		f.decode(path, secrets)
		files = append(files, f)
	}
	return files
}

func (f *File) decode(path []card.FileID, secrets bool) {
	parts, first := f.Records(), 1
	if parts == nil {
		parts, first = [][]byte{f.Data}, 0
	}
	for i, data := range parts {
		text := f.text(path, data, secrets)
		if text != "" {
			f.Values = append(f.Values, Value{first + i, text})
		}
		f.Secret = f.Secret || !secrets && text != f.text(path, data, true)
	}
}

func (f *File) text(path []card.FileID, data []byte, secrets bool) string {
	if bytes.Count(data, []byte{0xFF}) == len(data) {
		return ""
	}
	if f.Guarded && !secrets {
		return naa.Masked
	}
	var decoders []decoder
	switch {
	case path[0] != naa.CurrentADF:
		decoders = []decoder{naa.Master.Decode, usim.Decode, isim.Decode}
	case f.Application == "usim":
		decoders = []decoder{usim.Decode}
	case f.Application == "isim":
		decoders = []decoder{isim.Decode}
	}
	for _, decode := range decoders {
		if text, ok := decode(path, data, secrets); ok {
			return text
		}
	}
	return naa.Hex(data)
}
