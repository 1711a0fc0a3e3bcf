package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/holdings"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
)

// changedFiles amends the card file by what terminals have changed.
func (e *export) changedFiles() {
	changed := slices.Collect(e.now.Unlike(nil))
	e.values(changed)
	imsiByKey := e.imsiKey(changed)
	for _, path := range e.now.Deleted() {
		e.deletion(path, changed)
	}
	if e.doubtful && len(e.tree.links) > 0 {
		changed = append(changed, e.widowed()...)
	}
	for _, f := range changed {
		before := e.tree.find(splitPath(f.Path))
		followsKey := imsiByKey && f.Name == "EF.IMSI" && !f.Reshaped && e.tree.origins[before].node == nil
		if before == nil || !followsKey && !e.given[before] && !e.given[before.Link] {
			// New contents alone, beside no other entry, give just that file.
			e.doubtful = e.doubtful || f.Reshaped || len(e.tree.origins) > 0 || e.fromAuth[cmp.Or(before.Link, before)]
			e.file(f, false)
		}
	}
}

// widowed returns the files, otherwise unchanged, whose entries link to one that has been deleted.
func (e *export) widowed() (files []card.FileInfo) {
	for f := range e.now.Files() {
		if _, linked := e.tree.links[e.tree.find(splitPath(f.Path))]; linked && !f.Changed && f.SharesWith == nil {
			files = append(files, f)
		}
	}
	return files
}

// deletion drops the entries of a file and of all in it, and removes it where it is a standard one.
func (e *export) deletion(path string, changed []card.FileInfo) {
	e.doubtful = true
	steps := splitPath(path)
	f := e.tree.find(steps)
	e.doc.At("files").RemoveWhere(func(key string) bool {
		entry := splitPath(key)
		return len(entry) >= len(steps) && e.tree.find(entry[:len(steps)]) == f
	})
	// A spare directory makes way for an entry with an FCP, with all that is in it. So does any for an EF.
	dir := e.tree.find(steps[:len(steps)-1])
	goesAnyway := slices.ContainsFunc(changed, func(other card.FileInfo) bool {
		return other.Reshaped && other.Path == path[:strings.LastIndexByte(path, '/')] && (dir.Spare || other.Structure != card.Directory)
	})
	if !e.tree.added[f] && !goesAnyway {
		e.doc.At("files").Add(path).Flag(false)
	}
}

// file writes a file's entry. With links, that also says which other file it shares its contents with.
func (e *export) file(f card.FileInfo, links bool) {
	before := e.tree.find(splitPath(f.Path))
	var entry writer.Key
	switch origin := e.tree.origins[before].node; {
	case f.Reshaped && slices.Contains(e.tree.claimed, before): // with an FCP, the entry's path gives the file its name
		e.doc.At("files").RemoveWhere(func(key string) bool { return e.tree.find(splitPath(key)) == before })
		fallthrough
	case origin == nil:
		entry = e.doc.At("files").Add(f.Path)
	default:
		entry = e.doc.Node(origin)
	}
	file := &card.File{Spec: f.Spec, FCP: f.FCP, AID: f.AID, Data: f.Data}
	_, linked := e.tree.links[before]
	if f.Reshaped = f.Reshaped || before == nil || linked && f.SharesWith == nil; f.Reshaped {
		entry.Shape(file)
	}
	switch {
	case f.Structure == card.Directory:
		entry.Remove("data", "records", "link")
	case links && f.Link != "":
		entry.Link(f.Link)
	case linked && !links && len(f.SharesWith) > 0: // the other file has the contents
	default:
		entry.Remove("link")
		if entry.Contents(file, f.Reshaped || before.FCP != nil); links && before != nil && f.SharesWith == nil && e.isShared(before) {
			entry.At("link").Flag(false)
		}
	}
}

// isShared tells whether the card that was read has f under more than one name.
func (e *export) isShared(f *card.File) (shared bool) {
	eachFile(e.tree.mf, func(other *card.File) { shared = shared || other.Link == f })
	return shared || f.Link != nil
}

// allFiles makes the card file one without standard files, which has an entry for each of the card's.
func (e *export) allFiles() {
	e.values(slices.Collect(e.now.Unlike(nil)))
	if slices.ContainsFunc(e.held.Accounts[:], func(a holdings.Account) bool { return a.InFiles }) {
		e.leaveKeysToFiles()
	}
	if e.held.SetsInFiles {
		e.doc.KeySets(nil, false)
		e.doc.KeySets(nil, true)
	}
	e.doc.Remove("imsi", "mnc_length", "msisdn", "acc", "languages", "files")
	for _, name := range holdings.Applications {
		e.doc.At(name).RemoveAllBut("auth", "digest", "local_keys", "lock")
	}
	e.doc.At("standard_files").Flag(false)
	e.doc.At("iccid").Text(e.iccid)
	for _, pin := range e.held.PINs {
		e.doc.PIN(pin, e.usualPIN(pin.Key))
	}
	e.tree, e.doubtful = tree{mf: &card.File{}}, true
	for f := range e.now.Files() {
		f.Reshaped = true
		e.file(f, strings.Contains(f.Path, "/"))
	}
}
