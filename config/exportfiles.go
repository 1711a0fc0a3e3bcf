package config

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
)

// filesByPath is a card's files as they are now.
type filesByPath map[string]card.FileInfo

func filesOf(c *card.Card) filesByPath {
	files := filesByPath{}
	for f := range c.Files() {
		files[f.Path] = f
	}
	return files
}

func (r *reading) exportFiles(c *card.Card, files filesByPath, imsiByKey bool) {
	for _, path := range c.Deleted() {
		r.exportDeletion(path, files[path[:strings.LastIndexByte(path, '/')]])
	}
	for f := range c.Files() {
		before := r.tree.find(splitPath(f.Path))
		if _, linked := r.tree.links[before]; linked && !r.stillLinked(before, f, files) {
			removeKeys(r.tree.origins[before].node, "link")
			delete(r.tree.links, before)
			f.Changed, f.Reshaped = true, true
		}
		followsKey := imsiByKey && f.Name == "EF.IMSI" && !f.Reshaped && r.tree.origins[before].node == nil
		if f.Changed && !followsKey && !r.filledByKeys(before) {
			r.exportFile(f)
		}
	}
}

// filledByKeys tells whether other keys of the card file give a file its contents. The export changes those.
func (r *reading) filledByKeys(f *card.File) bool {
	return f != nil && (r.fromAuth[cmp.Or(f.Link, f)] || slices.Contains(r.keyFiles, f))
}

// stillLinked tells whether a file and the one that its "link" names are alike. Deleting either can part them.
func (r *reading) stillLinked(before *card.File, f card.FileInfo, files filesByPath) bool {
	path, _ := r.tree.links[before].word()
	target := r.tree.find(splitPath(path))
	for _, other := range files {
		if other.Name == target.Name && r.tree.find(splitPath(other.Path)) == target {
			return other.Structure == f.Structure && other.Size == f.Size && other.RecordLength == f.RecordLength && bytes.Equal(other.Data, f.Data)
		}
	}
	return false
}

// exportDifferences spells out the files in which the card that was read differs from c, and tells whether there were any.
func (r *reading) exportDifferences(c *card.Card, files filesByPath) (differs bool) {
	built := filesOf(r.card)
	for f := range c.Files() {
		if other := built[f.Path]; !bytes.Equal(f.FCP, other.FCP) || !bytes.Equal(f.Data, other.Data) {
			f.Reshaped, differs = !bytes.Equal(f.FCP, other.FCP), true
			r.exportFile(f)
		}
	}
	return differs || len(built) != len(files)
}

// addEntry appends an entry to "files", and returns its value.
func (r *reading) addEntry(path string) *yaml.Node {
	files, added := asMapping(under(r.root.node, "files")), &yaml.Node{}
	files.Content = append(files.Content, scalarNode(path), added)
	return added
}

// exportDeletion drops the entries of a file and of all in it, and removes it where it is a standard one.
func (r *reading) exportDeletion(path string, parent card.FileInfo) {
	steps := splitPath(path)
	f := r.tree.find(steps)
	removePairs(asMapping(under(r.root.node, "files")), func(key, _ *yaml.Node) bool { return r.tree.within(key.Value, steps) })
	if !r.tree.added[f] && parent.Structure == card.Directory {
		*r.addEntry(path) = *plainNode("false")
	}
}

// within tells whether a path leads to or through the file that steps lead to.
func (t *tree) within(path string, steps []string) bool {
	entry := splitPath(path)
	return len(entry) >= len(steps) && t.find(entry[:len(steps)]) == t.find(steps)
}

// allowForFCP keeps the entries right where f's entry gets an FCP. A spare file then makes way for the entry's, which
// takes its name from the path. A directory that makes way, or becomes an EF, leaves no files to remove.
func (r *reading) allowForFCP(entry *yaml.Node, before *card.File, f card.FileInfo) {
	files := under(r.root.node, "files")
	claimed := slices.Contains(r.tree.claimed, before)
	if claimed {
		files.Content[slices.Index(files.Content, entry)-1].Value = f.Path
	}
	if before.Structure == card.Directory && (before.Spare || claimed || f.Structure != card.Directory) {
		removePairs(files, func(key, other *yaml.Node) bool {
			return value{node: other}.isFlag(false) && r.tree.within(key.Value, splitPath(f.Path))
		})
	}
}

func (r *reading) exportFile(f card.FileInfo) {
	before := r.tree.find(splitPath(f.Path))
	n := r.tree.origins[before].node
	if n == nil {
		n = r.addEntry(f.Path)
	}
	removeKeys(asMapping(n), "data", "records")
	if f.Reshaped {
		removeKeys(n, append(inFCP, "active")...)
		*under(n, "fcp") = *hexNode(f.FCP)
		if before != nil {
			r.allowForFCP(n, before, f)
		}
	}
	// An FCP gives the sizes, which otherwise follow from the contents. Then the FF that ends those can be left out.
	contents := func(data []byte) *yaml.Node {
		for (f.Reshaped || before.FCP != nil) && f.Structure != card.BERTLV && len(data) > 0 && data[len(data)-1] == 0xFF {
			data = data[:len(data)-1]
		}
		return hexNode(data)
	}
	switch _, linked := r.tree.links[before]; {
	case linked, f.Structure == card.Directory:
	case f.Structure.HasRecords():
		list := yaml.Node{Kind: yaml.SequenceNode}
		for record := range slices.Chunk(f.Data, f.RecordLength) {
			list.Content = append(list.Content, contents(record))
		}
		*under(n, "records") = list
	default:
		*under(n, "data") = *contents(f.Data)
	}
}
