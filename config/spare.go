package config

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
)

// A card has spare files, which no key asked for. A card file that adds a file under the id or the name of one means
// the same as where the card lacks it, so the spare file makes way.

// describesWholeFile tells whether an entry says which file it is, as one must that adds a file.
func describesWholeFile(name string, v value) bool {
	if _, isID := card.ParseFileID(name); isID || v.node.Kind != yaml.MappingNode {
		return isID && !v.isFlag(false)
	}
	return slices.ContainsFunc(v.section().entries, func(e entry) bool { return e.name == "id" || e.name == "fcp" || e.name == "aid" })
}

// eviction is a spare file that made way, with the directory that it was in.
type eviction struct{ dir, file *card.File }

func (t *tree) evict(dir, f *card.File) {
	dir.Children = slices.DeleteFunc(dir.Children, func(other *card.File) bool { return other == f })
	t.markRemoved(f)
	t.evicted = append(t.evicted, eviction{dir, f})
}

// makeRoom takes from the spare files the ids and SFIs that entries gave to others.
func (t *tree) makeRoom() {
	eachFile(t.mf, func(dir *card.File) {
		for _, spare := range slices.Clone(dir.Children) {
			if spare.Spare {
				t.giveWay(dir, spare)
			}
		}
	})
	// A spare link, such as DF.GSM's name for a file of the USIM, follows the file that took its target's id.
	heirs := map[*card.File]*card.File{}
	for _, e := range t.evicted {
		if heir := e.dir.ChildByID(e.file.ID); heir != nil && heir.Structure == e.file.Structure && t.links[heir].node == nil {
			heirs[e.file] = heir
		}
	}
	eachFile(t.mf, func(f *card.File) {
		switch {
		case f.Link == nil || !f.Link.Spare || !t.removed[f.Link]:
		case f.Spare && heirs[f.Link] != nil:
			f.Link = heirs[f.Link]
		case t.filled[f]:
			f.Link = nil
		default:
			f.Data, f.Link = f.Link.Data, nil
		}
	})
}

func (t *tree) giveWay(dir, spare *card.File) {
	for _, f := range dir.Children {
		switch {
		case f.Spare:
		case f.ID == spare.ID:
			t.evict(dir, spare)
			return
		case f.SFI == spare.SFI:
			spare.SFI = 0
		}
	}
}

// eachFile visits f and all below it, each directory before its files.
func eachFile(f *card.File, visit func(*card.File)) {
	visit(f)
	for _, inner := range f.Children {
		eachFile(inner, visit)
	}
}
