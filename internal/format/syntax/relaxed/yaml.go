package relaxed

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// quotedValue matches the piece of the input, perhaps of a key, that the YAML library puts into an error.
var quotedValue = regexp.MustCompile("(?s) `.*`| '\\w+'")

// FromYAML reads one YAML document, each scalar as the text that was typed. It takes the library's tree and not its
// decoder, whose search for repeated keys is quadratic.
func FromYAML(text string) (*Node, error) {
	documents, err := readYAML(text, 1)
	if len(documents) == 0 {
		return &Node{}, err
	}
	return &documents[0].Node, err
}

// YAMLDocuments reads each document of a YAML file. They must be maps or lists.
func YAMLDocuments(text string) ([]Document, error) {
	// The library builds its whole tree before any value can be counted.
	if len(text) > MaxSize || strings.Count(text, ",")+strings.Count(text, ":")+strings.Count(text, "- ") > 2*maxNodes {
		return nil, fmt.Errorf("the YAML %w", errTooLarge)
	}
	documents, err := readYAML(strings.ReplaceAll(text, "\u00a0", " "), maxNodes)
	if err != nil {
		return nil, fmt.Errorf("the file is not valid %w", err)
	}
	for _, d := range documents {
		if d.Kind == String {
			return nil, fmt.Errorf("line %d: the YAML has text where keys should be", d.Line)
		}
	}
	return documents, nil
}

func readYAML(text string, most int) (documents []Document, _ error) {
	// Without aliases there are fewer values than bytes.
	c, decoder := converter{budget: min(maxNodes, 4*len(text))}, yaml.NewDecoder(strings.NewReader(text))
	for len(documents) < most {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, errors.New(quotedValue.ReplaceAllString(err.Error(), ""))
		}
		root := document.Content[0]
		if documents = append(documents, Document{Node: c.convert(root, 0), Line: root.Line}); c.budget < 0 {
			return nil, fmt.Errorf("yaml: its values are past the limit of %d, or nested more than %d deep; split it, or use fewer aliases", maxNodes, maxDepth)
		}
	}
	return documents, nil
}

type converter struct{ budget int }

func (c *converter) convert(y *yaml.Node, depth int) (n Node) {
	if c.budget--; c.budget < 0 || depth > maxDepth {
		c.budget = -1
		return n
	}
	switch y.Kind {
	case yaml.AliasNode:
		return c.convert(y.Alias, depth+1)
	case yaml.SequenceNode:
		n.Kind = List
		for i := 0; i < len(y.Content) && c.budget >= 0; i++ {
			n.Items = append(n.Items, c.convert(y.Content[i], depth+1))
		}
	case yaml.MappingNode:
		return c.mapping(y, depth)
	default:
		if y.Tag != "!!null" {
			n = Node{Kind: String, Value: y.Value}
		}
	}
	return n
}

func (c *converter) mapping(y *yaml.Node, depth int) Node {
	n := Node{Kind: Object}
	var merged []Node
	for i := 0; i+1 < len(y.Content) && c.budget >= 0; i += 2 {
		item := c.convert(y.Content[i+1], depth+1)
		if item.Key = y.Content[i].Value; y.Content[i].Tag != "!!merge" {
			n.Items = append(n.Items, item)
			continue
		}
		for _, source := range item.Elements() {
			merged = append(merged, source.Items...)
		}
	}
	if merged == nil {
		return n
	}
	have := map[string]bool{}
	for _, item := range n.Items {
		have[item.Key] = true
	}
	for _, item := range merged {
		if !have[item.Key] {
			n.Items, have[item.Key] = append(n.Items, item), true
		}
	}
	return n
}
