package relaxed

import (
	"fmt"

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

// ReadList makes a record of each document.
func ReadList(text string, fill func(*Node, *subscriber.Record)) (*subscriber.List, error) {
	l := &subscriber.List{}
	for d, err := range Documents(text) {
		if err != nil {
			return nil, err
		}
		r := &subscriber.Record{Place: fmt.Sprintf("subscriber %d on line %d", len(l.Records)+1, d.Line)}
		fill(&d.Node, r)
		if err := l.Add(r); err != nil {
			return nil, err
		}
	}
	return l, nil
}
