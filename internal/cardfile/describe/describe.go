// Package describe says what a card's files hold, with the decoders in the applications' tables.
package describe

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// File is a file with its decoded contents.
type File struct {
	card.FileInfo
	// Application is "usim", "isim" or "sim" for a file in that application's directory, and else "".
	Application string
	// Values leaves out what is empty.
	Values []Value
	// Secret is set where Values hides something of Data.
	Secret bool

	steps []step // from below the MF down to the file
}

// A step is a file or a directory on a path.
type step struct {
	id  card.FileID
	aid []byte
	row *naa.Row // nil where no table has it
}

// Empty tells whether the file says nothing: it has no contents, or those of a file that is not in use.
// An application's directory always says something.
func (f File) Empty() bool { return f.AID == nil && (f.Values == nil || f.Spare && !f.Changed) }

// Value is a decoded record, or with Record 0 a whole file.
type Value struct {
	Record int
	naa.Value
}

// Files returns all files, each directory before its own. Without secrets, keys and passwords are masked.
func Files(c *card.Card, secrets bool) (files []File) {
	const idGSM = 0x7F20
	var steps []step
	var application string
	for info := range c.Files() {
		depth := strings.Count(info.Path, "/")
		if depth == 0 {
			files = append(files, File{FileInfo: info})
			continue
		}
		s := step{id: info.ID, aid: info.AID}
		switch {
		case depth > 1:
			s.row = steps[depth-2].row.Child(info.ID)
		case info.AID != nil:
			adf := ADF(info.AID)
			s.row, application = adf.Row, adf.Application
		case info.ID == idGSM:
			s.row, application = MF().Child(info.ID), "sim"
		default:
			s.row, application = MF().Child(info.ID), ""
		}
		steps = append(slices.Clip(steps[:depth-1]), s)
		f := File{FileInfo: info, Application: application, steps: steps}
		f.decode(s.row, secrets)
		files = append(files, f)
	}
	return files
}

// parts returns the records, or the whole contents, and the number of the first.
func (f *File) parts() (parts [][]byte, first int) {
	if records := f.Records(); records != nil {
		return records, 1
	}
	return [][]byte{f.Data}, 0
}

func (f *File) decode(known *naa.Row, secrets bool) {
	var row naa.Row
	if known != nil {
		row = *known
	}
	masked := row
	if f.Guarded || !row.Secret && IsSecret(f.SharesWith...) {
		masked = naa.Row{Secret: true}
	}
	parts, first := f.parts()
	for i, data := range parts {
		v := row.Value(data, true)
		if v != nil && masked.Secret && !secrets {
			open := v
			v = masked.Value(data, false)
			f.Secret = f.Secret || v.String() != open.String()
		}
		if v != nil {
			f.Values = append(f.Values, Value{first + i, v})
		}
	}
}

// At returns the files at a path, and those under them. A step is a name in any letter case, with or without its
// "EF.", an identifier, or the start of an AID. A path that does not start at the MF may start in any directory.
func At(files []File, path string) []File {
	wanted := strings.Split(strings.Trim(path, "/"), "/")
	if found := filesAt(files, append([]string{"MF"}, wanted...)); found != nil {
		return found
	}
	return filesAt(files, wanted)
}

func filesAt(files []File, wanted []string) (found []File) {
	under := "/" // no path starts so
	for _, f := range files {
		if strings.HasPrefix(f.Path, under) {
			found = append(found, f)
		} else if f.endsWith(wanted) {
			found, under = append(found, f), f.Path+"/"
		}
	}
	return found
}

func (f File) endsWith(wanted []string) bool {
	const shortestAID = 5
	names, steps := strings.Split(f.Path, "/"), append([]step{{id: card.MF}}, f.steps...)
	start := len(names) - len(wanted)
	if start < 0 {
		return false
	}
	for i, want := range wanted {
		name, s := names[start+i], steps[start+i]
		_, bare, _ := strings.Cut(name, ".")
		id, isID := card.ParseFileID(want)
		aid, err := hex.DecodeString(want)
		switch {
		case want == "":
			return false
		case strings.EqualFold(want, name), strings.EqualFold(want, bare):
		case isID && (id == s.id || id == naa.CurrentADF && s.aid != nil):
		case err == nil && len(aid) >= shortestAID && bytes.HasPrefix(s.aid, aid):
		default:
			return false
		}
	}
	return true
}
