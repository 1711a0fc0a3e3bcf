package config

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/text"
)

const (
	maxNesting = 32
	maxValues  = 250_000
	// maxExpansion bounds what aliases may add: each counts its text, and nodeCost for each value in it.
	maxExpansion = 32 << 20
	nodeCost     = 256
)

func decodeText(name string, data []byte) (string, error) {
	if len(data) > MaxFileSize {
		return "", &problemError{problem{text: fmt.Sprintf("the file is larger than %d MiB, the limit for a card file; leave out the FF that ends the contents of files", MaxFileSize>>20)}, name}
	}
	text, err := text.Decode(data)
	if err != nil {
		return "", &problemError{problem{text: err.Error()}, name}
	}
	if strings.Contains(text, `\`) && json.Valid([]byte(text)) {
		return fromJSON(text), nil
	}
	return text, nil
}

// parseDocument returns the file's one YAML document, with aliases and merge keys expanded, or nil.
func parseDocument(source string, r *report) *yaml.Node {
	if at := overflow(source); at >= 0 {
		text := fmt.Sprintf("the file has more than %d values, the limit for a card file; give long files as data, not as records", maxValues)
		if _, err := decodeYAML(source[:at]); isTooDeep(err) {
			text = tooDeep
		}
		r.fail(1+strings.Count(source[:at], "\n"), text)
		return nil
	}
	documents, err := decodeYAML(source)
	switch {
	case err != nil:
		r.failSyntax(source, err)
	case len(documents) == 0:
		r.fail(1, "the file is empty; a card needs imsi, auth.k and auth.opc, and vsim init writes one")
	case len(documents) > 1:
		r.fail(documents[1].Line, "a second document starts here; put each card in a file of its own")
	default:
		e := expander{report: r}
		if documents[0].Content[0] = e.expand(documents[0].Content[0], 0, false); r.errors == nil {
			return documents[0]
		}
	}
	return nil
}

var tooDeep = fmt.Sprintf("values are nested more than %d deep, the limit for a card file; check the brackets and aliases", maxNesting)

type expander struct {
	report *report
	added  int
}

// expand works in place, but copies what it reaches through an alias, so that no two places share a node.
func (e *expander) expand(n *yaml.Node, depth int, aliased bool) *yaml.Node {
	if e.report.errors != nil {
		return n
	}
	if n.Kind == yaml.AliasNode {
		n, aliased = n.Alias, true
	}
	if aliased {
		duplicate := *n
		n, duplicate.Content = &duplicate, slices.Clone(n.Content)
		if e.added += nodeCost + len(n.Value) + 8*len(n.Content); e.added > maxExpansion {
			e.report.fail(n.Line, fmt.Sprintf("aliases expand to more than %d MiB, the limit for a card file; use fewer of them", maxExpansion>>20))
		}
	}
	if n.Anchor = ""; depth >= maxNesting && n.Content != nil {
		e.report.fail(n.Line, tooDeep)
	}
	if strings.HasPrefix(n.Tag, "!") && !strings.HasPrefix(n.Tag, "!!") {
		e.report.fail(n.Line, "YAML takes a word that starts with ! for a tag, and drops it; put the value in quotes")
	}
	for i, child := range n.Content {
		n.Content[i] = e.expand(child, depth+1, aliased)
	}
	if n.Kind == yaml.MappingNode && e.report.errors == nil {
		e.merge(n)
	}
	return n
}

// merge replaces a mapping's "<<" keys by those entries of their values that the mapping does not have.
func (e *expander) merge(n *yaml.Node) {
	if !slices.ContainsFunc(n.Content, func(child *yaml.Node) bool { return child.Tag == "!!merge" }) {
		return
	}
	var own, sources []*yaml.Node
	have := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch {
		case pair[0].Tag != "!!merge":
			own, have[normalise(pair[0].Value)] = append(own, pair...), true
		case pair[1].Kind == yaml.SequenceNode:
			sources = append(sources, pair[1].Content...)
		default:
			sources = append(sources, pair[1])
		}
	}
	for _, source := range sources {
		if source.Kind != yaml.MappingNode {
			e.report.fail(source.Line, "<< merges something that has no keys; give it the alias of a block of keys")
			return
		}
		for pair := range slices.Chunk(source.Content, 2) {
			if name := normalise(pair[0].Value); !have[name] {
				own, have[name] = append(own, pair...), true
			}
		}
	}
	n.Content = own
}

// warnOfCodePage finds the values of a file that was not Unicode, and not Windows-1252 either.
func (r *report) warnOfCodePage(n *yaml.Node) {
	if text.LooksGarbled(n.Value) {
		r.warn(n.Line, "the value seems to be in a code page other than Windows-1252; save the file as UTF-8")
	}
	for _, child := range n.Content {
		r.warnOfCodePage(child)
	}
}
