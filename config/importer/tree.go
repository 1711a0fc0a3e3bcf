package importer

import (
	"cmp"

	"github.com/vsim-project/vsim/card"
)

// A tree is the files of a card that has no standard ones.
type tree struct {
	mf *card.File
	// remarks become comments in the files' entries.
	remarks map[*card.File]string
}

// paths returns each file's names from the MF down, and the files with each directory before its own.
func (t tree) paths() (paths map[*card.File]string, order []*card.File) {
	paths = map[*card.File]string{}
	var visit func(f *card.File, above string)
	visit = func(f *card.File, above string) {
		paths[f], order = above+cmp.Or(f.Name, f.ID.String()), append(order, f)
		for _, child := range f.Children {
			visit(child, paths[f]+"/")
		}
	}
	visit(t.mf, "")
	return paths, order
}

// files writes an entry for each file.
func (c *cardFile) files(t tree) {
	paths, order := t.paths()
	for _, f := range order {
		entry := c.At("files").Add(paths[f])
		if entry.Shape(f); f.Link != nil {
			entry.Link(paths[f.Link])
		} else if len(f.Data) > 0 {
			entry.Contents(f, true)
		}
		if remark := t.remarks[f]; remark != "" {
			entry.Remark(remark)
		}
	}
}
