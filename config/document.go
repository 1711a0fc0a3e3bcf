package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/textfile"
)

const (
	maxNesting = 32
	// maxExpansion bounds what aliases may add: each counts its text, and nodeCost for each value in it.
	maxExpansion = 32 << 20
	nodeCost     = 256
)

func decodeText(name string, data []byte) (string, error) {
	if len(data) > MaxFileSize {
		return "", fmt.Errorf("%s:1: the file is larger than %d MiB, the limit for a card file", name, MaxFileSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s:1: %w; save it as UTF-8 text", name, err)
	}
	return text, nil
}

// parseDocument returns the file's one YAML document, with aliases and merge keys expanded, or nil.
func parseDocument(source string, r *report) *yaml.Node {
	decoder := yaml.NewDecoder(strings.NewReader(source))
	var document, second yaml.Node
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		r.fail(1, "the file is empty; a card needs imsi, auth.k and auth.opc, and vsim init writes one")
		return nil
	} else if err != nil {
		r.failSyntax(err)
		return nil
	}
	if err := decoder.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		r.failSyntax(err)
		return nil
	} else if err == nil && second.Content[0].Tag != "!!null" {
		r.fail(second.Line, "a second document starts here; put each card in a file of its own")
		return nil
	}
	e := expander{report: r}
	if document.Content[0] = e.expand(document.Content[0], 0, false); r.errors != nil {
		return nil
	}
	return &document
}

var (
	syntaxError = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	anchorName  = regexp.MustCompile(`anchor '.*'`) // a password that starts with * would be quoted here
)

func (r *report) failSyntax(err error) {
	line, text := 1, "it cannot be read"
	if m := syntaxError.FindStringSubmatch(err.Error()); m != nil {
		line, _ = strconv.Atoi(m[1])
		text = anchorName.ReplaceAllString(m[2], "anchor")
	}
	if strings.Contains(text, "exceeded max depth") {
		r.fail(line, tooDeep)
		return
	}
	r.fail(line, "not valid YAML: "+text+"; indent with spaces, and put values with special characters in quotes")
}

var tooDeep = fmt.Sprintf("values are nested more than %d deep, the limit for a card file", maxNesting)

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
			e.report.fail(n.Line, fmt.Sprintf("aliases expand to more than %d MiB, the limit for a card file", maxExpansion>>20))
		}
	}
	if n.Anchor = ""; depth >= maxNesting && n.Content != nil {
		e.report.fail(n.Line, tooDeep)
	}
	for i, child := range n.Content {
		n.Content[i] = e.expand(child, depth+1, aliased)
	}
	if n.Kind == yaml.MappingNode && e.report.errors == nil {
		merge(n)
	}
	return n
}

// merge replaces a mapping's "<<" keys by those entries of their values that the mapping does not have.
func merge(n *yaml.Node) {
	if !slices.ContainsFunc(n.Content, func(child *yaml.Node) bool { return child.Tag == "!!merge" }) {
		return
	}
	var own, sources []*yaml.Node
	have := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch {
		case pair[0].Tag == "!!merge" && pair[1].Kind == yaml.MappingNode:
			sources = append(sources, pair[1])
		case pair[0].Tag == "!!merge" && pair[1].Kind == yaml.SequenceNode:
			sources = append(sources, pair[1].Content...)
		default:
			own, have[pair[0].Value] = append(own, pair...), true
		}
	}
	for _, source := range sources {
		for pair := range slices.Chunk(source.Content, 2) {
			if source.Kind == yaml.MappingNode && !have[pair[0].Value] {
				own, have[pair[0].Value] = append(own, pair...), true
			}
		}
	}
	n.Content = own
}
