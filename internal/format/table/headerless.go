package table

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// A Headerless format is a table whose columns are known by their places. The function looks at a row. If that is a
// subscriber of the format, it returns the layout of all rows.
type Headerless func(row sheet.Row, o subscriber.Options) *Layout

// A Layout says what the columns of a headerless table hold.
type Layout struct {
	Columns []Column
	// Finish completes a record.
	Finish func(l *subscriber.List, r *subscriber.Record, row sheet.Row)
	// Note is for the user, if it is set.
	Note string
}

// A Column is a field's place in a row.
type Column struct {
	Field   subscriber.Field
	Index   int
	Heading string // for messages
}

// layoutOf returns nil for rows of another format, and for those under a header, which knows best.
func (h Headerless) layoutOf(rows sheet.Rows, o subscriber.Options) *Layout {
	const maxComments = 10_000
	seen, comments, commentSaysOPc := 0, 0, false
	for row, err := range rows {
		if err != nil || seen > maxPreamble || comments > maxComments {
			break
		}
		if IsComment(row) {
			if comments++; comments <= maxPreamble && len(row.Cells) > 2 {
				meanings, _ := meaningsOf(row, subscriber.Options{})
				c := columns{meanings: meanings}
				commentSaysOPc = commentSaysOPc || c.index(subscriber.IMSI) >= 0 && c.index(subscriber.OPType) < 0 &&
					(c.index(subscriber.OPc) >= 0 || c.hasDoubt())
			}
			continue
		}
		if score, _ := likenessOf(row, subscriber.Options{}); score == fullHeader || commentSaysOPc {
			break
		}
		if layout := h(row, o); layout != nil {
			return layout
		}
		seen++
	}
	return nil
}

// Is says whether text is in the format.
func (h Headerless) Is(text string) bool {
	for _, delimiter := range sheet.Delimiters(text) {
		if h.layoutOf(sheet.Split(startOf(text), delimiter), subscriber.Options{}) != nil {
			return true
		}
	}
	return false
}

// Read reads delimited text.
func (h Headerless) Read(text string, o subscriber.Options) (*subscriber.List, error) {
	for _, delimiter := range sheet.Delimiters(text) {
		if layout := h.layoutOf(sheet.Split(startOf(text), delimiter), o); layout != nil {
			l := &subscriber.List{}
			return l, layout.add(l, "", sheet.Split(text, delimiter))
		}
	}
	return nil, errors.New("no row has the columns of that format")
}

func (layout *Layout) add(l *subscriber.List, prefix string, rows sheet.Rows) error {
	var labels subscriber.Labels
	for _, c := range layout.Columns {
		labels[c.Field] = Label(c.Index, c.Heading)
	}
	if labels[subscriber.OPc] == "" {
		labels[subscriber.OPc] = strings.Replace(labels[subscriber.OP], "(OP)", "(OPc)", 1)
	}
	first, wholeCard := len(l.Records), ""
	var comments tally
	for row, err := range bounded(rows) {
		if err != nil {
			return err
		}
		if text, ok := strings.CutPrefix(row.Cells[0].Text, "#"+subscriber.CardMark); ok {
			wholeCard = text
			continue
		}
		isComment := IsComment(row)
		if isComment && !hasData(row) || IsWordsOnly(row) {
			continue
		}
		r := &subscriber.Record{Place: fmt.Sprintf("%srow %d", prefix, row.Number), Labels: &labels}
		if r.Values[subscriber.WholeCard], wholeCard = wholeCard, ""; isComment {
			comments.add(r.Place)
			continue
		}
		for _, c := range layout.Columns {
			SetCell(r, c.Field, row.Cell(c.Index))
		}
		layout.Finish(l, r, row)
		if err := l.Add(r); err != nil {
			return err
		}
	}
	if layout.Note != "" {
		l.Notef("%s", layout.Note)
	}
	comments.note(l, "ignored rows that are commented out")
	CheckDamage(l.Records[first:])
	return nil
}
