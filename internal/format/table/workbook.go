package table

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// ReadWorkbook takes every sheet that has a header, or is in one of the headerless formats.
func ReadWorkbook(data []byte, o subscriber.Options, headerless ...Headerless) (*subscriber.List, error) {
	book, err := sheet.OpenWorkbook(data)
	if err != nil {
		return nil, err
	}
	defer book.Close()
	candidates, layouts, best := map[string]candidate{}, map[string]*Layout{}, partialHeader
	for _, name := range book.Sheets() {
		c := findHeader(book.Rows(name), o)
		for _, h := range headerless {
			if layouts[name] == nil && len(o.Columns) == 0 && (c.score < fullHeader || IsComment(c.header)) {
				layouts[name] = h.layoutOf(c.rows, o)
			}
		}
		if layouts[name] != nil {
			c.score = fullHeader
		}
		candidates[name], best = c, max(best, c.score)
	}
	l, tables := &subscriber.List{}, 0
	for _, name := range book.Sheets() {
		c, title := candidates[name], fmt.Sprintf("sheet %q", name)
		if book.IsHidden(name) {
			title = "hidden " + title
		}
		switch {
		case c.score < best && c.err != nil:
			l.Notef("%s is ignored: %v", title, c.err)
			err = cmp.Or(err, fmt.Errorf("%s: %w", title, c.err))
			continue
		case c.score < best:
			l.Notef("%s has no header with an IMSI column; ignored", title)
			continue
		case book.IsHidden(name):
			l.Notef("%s is imported like the others; delete it if it is out of date", title)
		}
		tables++
		if err := addSheet(l, title+", ", c, layouts[name], o); err != nil {
			return nil, err
		}
	}
	if tables == 0 {
		return nil, cmp.Or(err, errors.New("no sheet has a header that names an IMSI column; add one"))
	}
	return l, nil
}

func addSheet(l *subscriber.List, prefix string, c candidate, layout *Layout, o subscriber.Options) error {
	if layout != nil {
		return layout.add(l, prefix, c.rows)
	}
	return Add(l, prefix, c.header, c.rows, o)
}
