package config

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/naa"
)

// Export returns the card file again, with what terminals have written to c, a card built from it: files, PINs
// with their counters, and sequence numbers. GBA keys stay behind, as they would in a physical card.
func (d *Definition) Export(c *card.Card) ([]byte, error) {
	r, err := read(d.name, d.source)
	if err != nil {
		return nil, err
	}
	r.exportPINs(c)
	r.exportSQNs(c)
	r.exportFiles(c)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := encoder.Encode(r.document); err != nil {
		return nil, err
	}
	if err := encoder.Close(); err != nil {
		return nil, err
	}
	if _, err := Parse("the exported card file", out.Bytes()); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

func scalarNode(text string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}

// plainNode is a number or a truth value, which needs no quotes.
func plainNode(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

func hexNode(data []byte) *yaml.Node { return scalarNode(hex.EncodeToString(data)) }

// asMapping makes n a mapping, if it is not one.
func asMapping(n *yaml.Node) *yaml.Node {
	if n.Kind != yaml.MappingNode {
		*n = yaml.Node{Kind: yaml.MappingNode}
	}
	return n
}

// under returns the value at a path of keys, and makes what is missing of it.
func under(n *yaml.Node, keys ...string) *yaml.Node {
	if len(keys) == 0 {
		return n
	}
	for pair := range slices.Chunk(asMapping(n).Content, 2) {
		if normalise(pair[0].Value) == keys[0] {
			return under(pair[1], keys[1:]...)
		}
	}
	added := &yaml.Node{}
	n.Content = append(n.Content, scalarNode(keys[0]), added)
	return under(added, keys[1:]...)
}

// removePairs takes the entries out of a mapping for which drop is true.
func removePairs(n *yaml.Node, drop func(key, value *yaml.Node) bool) {
	var kept []*yaml.Node
	for pair := range slices.Chunk(n.Content, 2) {
		if !drop(pair[0], pair[1]) {
			kept = append(kept, pair...)
		}
	}
	n.Content = kept
}

func removeKeys(n *yaml.Node, keys ...string) {
	removePairs(n, func(key, _ *yaml.Node) bool { return slices.Contains(keys, normalise(key.Value)) })
}

func (r *reading) exportPINs(c *card.Card) {
	for _, pin := range c.Secrets() {
		if slices.Contains(r.profile.PINs, pin) {
			continue
		}
		n := under(r.root.node, "pins", pinName(pin.Key))
		tries, pukTries := pin.Key.MaxTries()
		*under(n, "value") = *scalarNode(pin.Value.Text())
		*under(n, "enabled") = *plainNode(strconv.FormatBool(pin.Enabled))
		*under(n, "tries") = *plainNode(strconv.Itoa(int(tries - pin.Failures)))
		*under(n, "puk_tries") = *plainNode(strconv.Itoa(int(pukTries - pin.PUKFailures)))
	}
}

func (r *reading) exportSQNs(c *card.Card) {
	for _, s := range naa.Sequences(c) {
		if a := r.auth[s.Application]; a.KeyFiles || a.algorithm == nil || slices.Equal(s.Used, a.UsedSQNs) {
			continue
		}
		list := yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
		for _, sqn := range s.Used {
			list.Content = append(list.Content, plainNode(strconv.FormatUint(uint64(sqn), 10)))
		}
		*under(r.root.node, s.Application, "auth", "sqn", "used") = list
	}
}

func (r *reading) exportFiles(c *card.Card) {
	for _, path := range c.Deleted() {
		r.exportDeletion(path)
	}
	for f := range c.Files() {
		if f.Changed {
			r.exportFile(f)
		}
	}
}

// addEntry appends an entry to "files", and returns its value.
func (r *reading) addEntry(path string) *yaml.Node {
	files, added := asMapping(under(r.root.node, "files")), &yaml.Node{}
	files.Content = append(files.Content, scalarNode(path), added)
	return added
}

// exportDeletion drops the entries of a file and of all in it, and removes it where it is a standard one.
func (r *reading) exportDeletion(path string) {
	f := r.tree.find(splitPath(path))
	var drop func(*card.File)
	drop = func(f *card.File) {
		removePairs(asMapping(under(r.root.node, "files")), func(_, v *yaml.Node) bool { return v == r.tree.origins[f].node })
		for _, inner := range f.Children {
			drop(inner)
		}
	}
	if drop(f); !r.tree.added[f] {
		*r.addEntry(path) = *plainNode("false")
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
	}
	switch _, linked := r.tree.links[before]; {
	case linked, f.Structure == card.Directory:
	case f.Structure.HasRecords():
		list := yaml.Node{Kind: yaml.SequenceNode}
		for _, record := range f.Records() {
			list.Content = append(list.Content, hexNode(record))
		}
		*under(n, "records") = list
	default:
		*under(n, "data") = *hexNode(f.Data)
	}
}
