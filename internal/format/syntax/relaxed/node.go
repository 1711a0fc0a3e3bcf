// Package relaxed reads JSON and its loose relatives: what MongoDB's shells print, JavaScript's object literals, and
// libconfig's groups. It only reads: a call such as NumberLong(1) stands for its first argument.
package relaxed

import (
	"iter"
	"strings"
)

// Kind says what a node is.
type Kind uint8

// The kinds of node.
const (
	Null   Kind = iota
	String      // in quotes
	Word        // a number, a truth value, or anything else without quotes
	List
	Object
)

// A Node is a value. A nil one is a value that is missing, and has no text and no items.
type Node struct {
	Kind  Kind
	Key   string // in the object around it
	Value string
	Items []Node
}

// All yields the values at a dotted path of keys, in any case. There are several where a key is repeated.
func (n *Node) All(path string) iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.walk(path, yield) }
}

func (n *Node) walk(path string, yield func(*Node) bool) bool {
	if n == nil || n.Kind != Object {
		return true
	}
	key, rest, deeper := strings.Cut(path, ".")
	for i := range n.Items {
		item := &n.Items[i]
		if strings.EqualFold(item.Key, path) && !yield(item) || deeper && strings.EqualFold(item.Key, key) && !item.walk(rest, yield) {
			return false
		}
	}
	return true
}

// Get returns the first value at a path.
func (n *Node) Get(path string) *Node {
	for item := range n.All(path) {
		return item
	}
	return nil
}

// Text returns a string or a word. It also takes the first of a list, and MongoDB's {"$numberLong": "1"}.
func (n *Node) Text() string {
	switch {
	case n == nil:
		return ""
	case n.Kind == List && len(n.Items) > 0, n.Kind == Object && len(n.Items) == 1 && strings.HasPrefix(n.Items[0].Key, "$"):
		return n.Items[0].Text()
	case n.Kind == Object:
		return "{}"
	}
	return strings.TrimSpace(n.Value)
}

// Elements returns the items of a list, or else the value alone.
func (n *Node) Elements() []Node {
	switch {
	case n == nil || n.Kind == Null:
		return nil
	case n.Kind == List:
		return n.Items
	}
	return []Node{*n}
}

// HasKey says whether text has one of these keys of an object anywhere, without parsing it.
func HasKey(text string, keys ...string) bool {
	if !strings.Contains(text, "{") {
		return false
	}
	for _, key := range keys {
		for rest := text; ; {
			at := strings.Index(rest, key)
			if at < 0 {
				break
			}
			before := strings.TrimRight(text[:len(text)-len(rest)+at], `"'“‘`)
			rest = strings.TrimLeft(rest[at+len(key):], `"'”’ `)
			if strings.HasPrefix(rest, ":") && (before == "" || strings.IndexByte("{, \t\n/", before[len(before)-1]) >= 0) {
				return true
			}
		}
	}
	return false
}
