// Package writer writes card files: a new one for an import, or an existing one with other values for an export.
package writer

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Name makes the spellings of a key or a name equal.
func Name(key string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "-", "_")
}

// synonyms has the other names of the keys that are written here.
var synonyms = map[string]string{"authentication": "auth", "ki": "k", "top": "op", "topc": "opc"}

func sameKey(a, b string) bool {
	a, b = Name(a), Name(b)
	return a == b || synonyms[a] == b || synonyms[b] == a
}

// A Document is a card file in the making.
type Document struct {
	Key // the top of the file

	node    *yaml.Node
	style   yaml.Style // of texts
	changed bool
	records int // that have been written one by one
}

// New returns an empty card file under a comment, which may be "". All its texts get quotes.
func New(comment string) *Document {
	d := Edit(&yaml.Node{Kind: yaml.DocumentNode, Content: []*yaml.Node{{Kind: yaml.MappingNode, HeadComment: comment}}})
	d.style = yaml.DoubleQuotedStyle
	return d
}

// Edit takes over a document without aliases. Its comments and its order stay.
func Edit(document *yaml.Node) *Document {
	d := &Document{node: document}
	d.Key = Key{d: d, base: document.Content[0]}
	return d
}

// Changed tells whether anything has been written or removed.
func (d *Document) Changed() bool { return d.changed }

// Bytes returns the card file.
func (d *Document) Bytes() ([]byte, error) {
	spellEmptyValues(d.node, false)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(d.node), encoder.Close())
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

// A Key is a place in a document. What is missing of the way there is made when a value is written.
type Key struct {
	d    *Document
	base *yaml.Node
	path []string
}

// Node returns the place of one of the document's values.
func (d *Document) Node(n *yaml.Node) Key { return Key{d: d, base: n} }

// At returns the place at a path of keys between dots.
func (k Key) At(path string) Key {
	return Key{k.d, k.base, slices.Concat(k.path, strings.Split(path, "."))}
}

func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	for i := 0; mapping.Kind == yaml.MappingNode && i < len(mapping.Content); i += 2 {
		if sameKey(mapping.Content[i].Value, key) {
			return mapping.Content[i+1]
		}
	}
	return nil
}

// find returns the value, or nil.
func (k Key) find() *yaml.Node {
	n := k.base
	for i := 0; n != nil && i < len(k.path); i++ {
		n = valueOf(n, k.path[i])
	}
	return n
}

// Given tells whether there is a value.
func (k Key) Given() bool {
	n := k.find()
	return n != nil && !n.IsZero() && n.Tag != "!!null"
}

// become makes n a value of another kind, which keeps the comments.
func become(n *yaml.Node, other yaml.Node) *yaml.Node {
	other.HeadComment, other.FootComment = n.HeadComment, n.FootComment
	if other.Kind == yaml.ScalarNode {
		other.LineComment = n.LineComment
	}
	*n = other
	return n
}

func asMapping(n *yaml.Node) *yaml.Node {
	if n.Kind != yaml.MappingNode {
		become(n, yaml.Node{Kind: yaml.MappingNode})
	}
	return n
}

func addPair(mapping *yaml.Node, key string) *yaml.Node {
	added := &yaml.Node{}
	mapping.Content = append(mapping.Content, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key}, added)
	return added
}

func (k Key) reach() *yaml.Node {
	n := k.base
	for _, key := range k.path {
		if next := valueOf(asMapping(n), key); next != nil {
			n = next
		} else {
			n = addPair(n, key)
		}
	}
	k.d.changed = true
	return n
}

// Text writes any text.
func (k Key) Text(text string) {
	become(k.reach(), yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ToValidUTF8(text, "\uFFFD"), Style: k.d.style})
}

// Word writes a name of vsim's own, which needs no quotes.
func (k Key) Word(word string) { become(k.reach(), yaml.Node{Kind: yaml.ScalarNode, Value: word}) }

// Hex writes bytes.
func (k Key) Hex(data []byte) { k.Text(hex.EncodeToString(data)) }

// Number writes a whole number.
func (k Key) Number(n uint64) { k.Word(strconv.FormatUint(n, 10)) }

// Flag writes true or false.
func (k Key) Flag(on bool) { k.Word(strconv.FormatBool(on)) }

// Layout is how a list is written.
type Layout uint8

// The layouts.
const (
	Lines   Layout = iota // an element on each line, with its keys in braces
	OneLine               // all in brackets
)

// List writes a list, with an element for each of the values.
func List[T any](k Key, layout Layout, values []T, write func(Key, T)) {
	list := become(k.reach(), yaml.Node{Kind: yaml.SequenceNode})
	if layout == OneLine {
		list.Style = yaml.FlowStyle
	}
	for _, v := range values {
		element := &yaml.Node{}
		if write(k.d.Node(element), v); element.Kind == yaml.MappingNode {
			element.Style = yaml.FlowStyle
		}
		list.Content = append(list.Content, element)
	}
}

// Add appends an entry under a key that may have dots, and is not there yet.
func (k Key) Add(key string) Key { return k.d.Node(addPair(asMapping(k.reach()), key)) }

// RemoveWhere takes out the entries for which drop is true.
func (k Key) RemoveWhere(drop func(key string) bool) {
	n := k.find()
	if n == nil || n.Kind != yaml.MappingNode {
		return
	}
	var kept []*yaml.Node
	for pair := range slices.Chunk(n.Content, 2) {
		if !drop(pair[0].Value) {
			kept = append(kept, pair...)
		}
	}
	k.d.changed = k.d.changed || len(kept) != len(n.Content)
	n.Content = kept
}

func oneOf(keys []string, key string) bool {
	return slices.ContainsFunc(keys, func(other string) bool { return sameKey(key, other) })
}

// Remove takes out these keys.
func (k Key) Remove(keys ...string) { k.RemoveWhere(func(key string) bool { return oneOf(keys, key) }) }

// RemoveAllBut takes out all other keys.
func (k Key) RemoveAllBut(keys ...string) {
	k.RemoveWhere(func(key string) bool { return !oneOf(keys, key) })
}
