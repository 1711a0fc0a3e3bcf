package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// A statement is what a card file says of one file, whatever its model then makes of that.
type statement struct {
	structure          card.Structure
	size, recordLength int
	contents           string // without the FF that fills records and files
	byEntry            bool   // it comes from "files"
}

// statements is what tells an edit of a file from a change that merely follows from the model. A reading has them only
// if it is to be held against another. The methods do nothing for nil.
type statements struct {
	byPath map[string]statement
	// elsewhere has the files that hold keys or counters.
	elsewhere map[string]bool
	paths     map[*card.File]string // before the model and "files" had their say
}

// eachPath visits f and all below it, with the paths that the card will give them.
func eachPath(f *card.File, above string, visit func(string, *card.File)) {
	path := above + cmp.Or(f.Name, f.ID.String())
	visit(path, f)
	for _, inner := range f.Children {
		eachPath(inner, path+"/", visit)
	}
}

func (s *statements) note(path string, f *card.File, byEntry bool) {
	f = cmp.Or(f.Link, f)
	var contents strings.Builder
	for record := range slices.Chunk(naa.Unpadded(f.Data), cmp.Or(f.RecordLength, maxFileBytes)) {
		fmt.Fprintf(&contents, "%x,", naa.Unpadded(record))
	}
	s.byPath[path] = statement{f.Structure, f.Size, f.RecordLength, contents.String(), byEntry}
}

// noteStandard comes before the model shapes the files.
func (s *statements) noteStandard(mf *card.File) {
	if s != nil {
		eachPath(mf, "", func(path string, f *card.File) {
			s.paths[f] = path
			s.note(path, f, false)
		})
	}
}

// noteEntries comes after "files", and before the model fills its key files.
func (s *statements) noteEntries(t *tree) {
	if s == nil {
		return
	}
	filled := map[*card.File]bool{}
	for f := range t.origins {
		if _, linked := t.links[f]; t.filled[f] || t.added[f] {
			filled[cmp.Or(f.Link, f)] = true
		} else if linked {
			filled[f] = true
		}
	}
	for f := range t.removed {
		delete(s.byPath, s.paths[f])
	}
	carriers := sysmocom.Carriers(t.mf)
	eachPath(t.mf, "", func(path string, f *card.File) {
		if s.elsewhere[path] = slices.Contains(carriers, f); filled[f] || filled[f.Link] {
			s.note(path, f, true)
		}
	})
}

// noteApplications comes once EF.DIR lists them.
func (s *statements) noteApplications(mf *card.File) {
	if dir := mf.ChildByID(naa.IDDir); s != nil && dir != nil && s.paths[dir] != "" {
		s.note(s.paths[dir], dir, s.byPath[s.paths[dir]].byEntry)
	}
}

// severalValues has the standard files that several keys fill, each with what a key changes at the least.
var severalValues = map[string]edit.OfFile{"EF.UST": edit.Bits, "EF.IST": edit.Bits, "EF.SST": edit.Bits, "EF.AD": edit.Bytes}

// editOf tells what the edit from one reading to another says about a file. Its path is "" where a card lacks it.
func editOf(before, after *reading, from, to string) edit.OfFile {
	was, wasStated := before.said.byPath[from]
	is, isStated := after.said.byPath[cmp.Or(to, from)]
	keys := before.said.elsewhere[from] || after.said.elsewhere[to]
	switch unit, several := severalValues[from[strings.LastIndexByte(from, '/')+1:]]; {
	case keys && was == is, keys && !isStated, keys && !wasStated && is.contents == "":
		return edit.Elsewhere
	case wasStated != isStated, !isStated && to == "", was.structure != is.structure:
		return edit.Contents
	case was.contents != is.contents && several && !was.byEntry && !is.byEntry:
		return unit
	case was.contents != is.contents:
		return edit.Contents
	case was.size != is.size || was.recordLength != is.recordLength:
		return edit.Layout
	}
	return edit.Nothing
}
