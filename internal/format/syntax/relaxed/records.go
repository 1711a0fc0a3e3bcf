package relaxed

import (
	"fmt"
	"iter"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// Fill gives a record the values at the paths that are its labels.
func (n *Node) Fill(r *subscriber.Record, paths *subscriber.Labels) {
	r.Labels = paths
	for f, path := range paths {
		if path == "" {
			continue
		}
		for item := range n.All(path) {
			if text := item.Text(); r.Values[f] == "" {
				r.Values[f] = text
			} else if text != r.Values[f] {
				r.Fail(subscriber.Field(f), "it is given twice, with different values; remove one")
				break
			}
		}
	}
}

// Having yields the outermost objects that have one of these keys: n itself, or those in it.
func (n *Node) Having(keys ...string) iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.having(keys, yield) }
}

func (n *Node) having(keys []string, yield func(*Node) bool) bool {
	if n.Has(keys...) {
		return yield(n)
	}
	for i := range n.Items {
		if !n.Items[i].having(keys, yield) {
			return false
		}
	}
	return true
}

// Has says whether an object has a value at one of these paths.
func (n *Node) Has(paths ...string) bool {
	for _, path := range paths {
		if n.Get(path) != nil {
			return true
		}
	}
	return false
}

// A Schema says how a program's documents look.
type Schema struct {
	// Identity has the keys of which each subscriber has one, and Signs those of which it has one in this program alone.
	Identity, Signs []string
}

// Holds says whether one of the first documents of text is a subscriber. A broken document counts, so that its reader
// can say what is wrong.
func (s Schema) Holds(text string) bool {
	if !HasKey(text, s.Signs...) {
		return false
	}
	const tried = 1000
	count := 0
	for d, err := range Documents(text) {
		if count++; err != nil || count > tried {
			return !d.Inline
		}
		for n := range d.Having(s.Identity...) {
			if n.Has(s.Signs...) {
				return true
			}
		}
	}
	return false
}

// Each calls add for each subscriber, with a record that has only its place. It passes over other documents.
func (s Schema) Each(documents iter.Seq2[Document, error], add func(*Node, *subscriber.Record) error) error {
	count := 0
	for d, err := range documents {
		if err != nil {
			return err
		}
		for n := range d.Having(s.Identity...) {
			count++
			if err := add(n, &subscriber.Record{Place: fmt.Sprintf("subscriber %d on line %d", count, d.Line)}); err != nil {
				return err
			}
		}
	}
	return nil
}

// NoteMore tells of a shell that printed only its first page.
func NoteMore(l *subscriber.List, text string) {
	const more = `Type "it" for more`
	if at := strings.LastIndex(text, more); at >= 0 && !strings.Contains(text[at:], "{") {
		l.Notef("the shell has more subscribers than it printed; end the query with .toArray(), or use mongoexport")
	}
}
