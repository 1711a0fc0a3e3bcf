package importer

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"slices"
	"strconv"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/naa"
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
	c.open = nil
	c.line(subscriber.None, 0, "files:")
	key := func(name, value string) { c.line(subscriber.None, 2, name+": "+value) }
	paths, order := t.paths()
	for _, f := range order {
		c.line(subscriber.None, 1, quote(paths[f])+":")
		if f.FCP != nil {
			key("fcp", quoteHex(f.FCP))
		} else {
			writeSpec(f.Spec, key)
		}
		if f.AID != nil && !bytes.Contains(f.FCP, f.AID) {
			key("aid", quoteHex(f.AID))
		}
		if f.Deactivated {
			key("active", "false")
		}
		if remark := t.remarks[f]; remark != "" {
			c.line(subscriber.None, 2, "# "+remark)
		}
		switch {
		case f.Link != nil:
			key("link", quote(paths[f.Link]))
		case f.Structure.HasRecords():
			c.records(f)
		case len(f.Data) > 0:
			key("data", quoteHex(f.Data))
		}
	}
}

func writeSpec(s card.Spec, key func(name, value string)) {
	if s.ID != 0 {
		key("id", quote(s.ID.String()))
	}
	if key("structure", s.Structure.String()); s.Structure == card.Directory {
		return
	}
	if s.SFI != 0 {
		key("sfi", strconv.Itoa(int(s.SFI)))
	}
	if s.Structure.HasRecords() {
		key("record_length", strconv.Itoa(s.RecordLength))
	}
	key("size", strconv.Itoa(s.Size))
	key("read", s.Read.String())
	key("update", s.Update.String())
	if s.Structure == card.Cyclic {
		key("increase", s.Increase.String())
	}
	if s.Activate != card.ADM {
		key("activate", s.Activate.String())
	}
}

// records leaves out the empty ones at the end, which most of a card's are.
func (c *cardFile) records(f *card.File) {
	used := (len(naa.Unpadded(f.Data)) + f.RecordLength - 1) / f.RecordLength
	if used > 0 {
		c.line(subscriber.None, 2, "records:")
	}
	for record := range slices.Chunk(f.Data[:min(len(f.Data), used*f.RecordLength)], f.RecordLength) {
		c.line(subscriber.None, 3, "- "+quoteHex(record))
	}
}

func quoteHex(data []byte) string { return `"` + hex.EncodeToString(data) + `"` }
