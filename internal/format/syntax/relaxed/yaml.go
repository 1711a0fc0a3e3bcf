package relaxed

import (
	"errors"
	"fmt"
	"regexp"

	"go.yaml.in/yaml/v3"
)

// quotedValue matches the piece of the input, perhaps of a key, that the YAML library puts into an error.
var quotedValue = regexp.MustCompile("(?s) `.*`| '\\w+'")

// FromYAML reads one YAML document, each scalar as the text that was typed. It takes the library's tree and not its
// decoder, whose search for repeated keys is quadratic.
func FromYAML(text string) (*Node, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		return nil, errors.New(quotedValue.ReplaceAllString(err.Error(), ""))
	}
	if len(document.Content) == 0 {
		return &Node{}, nil
	}
	// Without aliases there are fewer values than bytes.
	c := converter{budget: min(maxNodes, 4*len(text))}
	n := c.convert(document.Content[0], 0)
	if c.budget < 0 {
		return nil, fmt.Errorf("its values are past the limit on their number, or nested more than %d deep; use fewer aliases", maxDepth)
	}
	return &n, nil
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
