package writer

import (
	"cmp"

	"github.com/vsim-project/vsim/card"
)

// A Tree is the files of a card that has no standard ones.
type Tree struct {
	MF *card.File
	// Remarks become comments in the files' entries.
	Remarks map[*card.File]string
}

// Paths returns each file's names from the MF down, and the files with each directory before its own.
func (t Tree) Paths() (paths map[*card.File]string, order []*card.File) {
	paths = map[*card.File]string{}
	var visit func(f *card.File, above string)
	visit = func(f *card.File, above string) {
		paths[f], order = above+cmp.Or(f.Name, f.ID.String()), append(order, f)
		for _, child := range f.Children {
			visit(child, paths[f]+"/")
		}
	}
	visit(t.MF, "")
	return paths, order
}

// Files writes an entry for each file.
func (d *Document) Files(t Tree) {
	paths, order := t.Paths()
	for _, f := range order {
		entry := d.At("files").Add(paths[f])
		if entry.Shape(f); f.Link != nil {
			entry.Link(paths[f.Link])
		} else if len(f.Data) > 0 {
			entry.Contents(f, true)
		}
		if remark := t.Remarks[f]; remark != "" {
			entry.Remark(remark)
		}
	}
}
