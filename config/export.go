package config

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Export returns the card file again, with what terminals have written to c, a card built from it: files, PINs
// with their counters, and sequence numbers. GBA keys stay behind, as they would in a physical card.
// For a nil card it returns the card file as it is.
func (d *Definition) Export(c *card.Card) ([]byte, error) {
	if c == nil {
		return []byte(d.source), nil
	}
	r, err := read(d.name, d.source)
	if err != nil {
		return nil, err
	}
	r.exportPINs(c)
	r.exportSQNs(c)
	r.exportKeys(c)
	files := filesOf(c)
	if err := r.exportManagement(c, files); err != nil {
		return nil, fmt.Errorf("%s: %w", d.name, err)
	}
	r.exportFiles(c, files, r.exportIMSI(c, files))
	// Some files follow from others, as EF.DIR does from the applications. Where that makes a difference, they are spelled out.
	for range 5 {
		text, err := encode(r.document)
		if err != nil {
			return nil, err
		}
		source, err := decodeText(exportName, text)
		if err != nil {
			return nil, err
		}
		if r, err = read(exportName, source); err != nil {
			return nil, err
		}
		if r.staleAuth {
			r.leaveKeysToFiles()
		} else if !r.exportDifferences(c, files) {
			return text, nil
		}
	}
	return nil, fmt.Errorf("%s: a card file cannot express what terminals have made of this card's files", d.name)
}

const exportName = "the exported card file"

func encode(document *yaml.Node) ([]byte, error) {
	spellEmptyValues(document, false)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(document), encoder.Close())
	return out.Bytes(), err
}

// spellEmptyValues writes a missing value in brackets as ~. The encoder would make an empty text of it.
func spellEmptyValues(n *yaml.Node, inBrackets bool) {
	if inBrackets && n.Tag == "!!null" && n.Value == "" {
		n.Value = "~"
	}
	for _, child := range n.Content {
		spellEmptyValues(child, inBrackets || n.Style&yaml.FlowStyle != 0)
	}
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
		tries, pukTries := pin.Limits()
		before := r.profile.PINs[slices.IndexFunc(r.profile.PINs, func(p card.PIN) bool { return p.Key == pin.Key })]
		if pin.PUK != before.PUK {
			*under(n, "puk") = *scalarNode(pin.PUK.Text())
		}
		if pin.Limit != before.Limit || pin.PUKLimit != before.PUKLimit {
			*under(n, "max_tries") = *plainNode(strconv.Itoa(int(tries)))
			*under(n, "max_puk_tries") = *plainNode(strconv.Itoa(int(pukTries)))
		}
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
