// Package table reads lists whose header names the columns: delimited text, text aligned with spaces, and workbooks.
// It also serves the formats that are tables without a header.
package table

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// A table is being read into a list.
type table struct {
	*columns
	keySets *keySets
	list    *subscriber.List
	options subscriber.Options
	prefix  string // of a place: the sheet

	filled, keyLike           [sheet.MaxColumns]bool
	remarks, comments, unseen tally
	// numbered has the rows that start like "#7". They are comments, unless all rows do.
	numbered subscriber.List
}

// A tally counts the rows of one kind, for a note.
type tally struct {
	count int
	first string
}

func (t *tally) add(place string) { t.count, t.first = t.count+1, cmp.Or(t.first, place) }

func (t *tally) note(l *subscriber.List, what string) {
	if t.count > 0 {
		l.Notef("%s: %d, starting with %s", what, t.count, t.first)
	}
}

// Add reads rows into a list. The prefix starts each place, and is empty for text.
func Add(l *subscriber.List, prefix string, header sheet.Row, rows sheet.Rows, o subscriber.Options) error {
	t := &table{list: l, options: o, prefix: prefix}
	var err error
	if t.columns, err = newColumns(header, o); err != nil {
		return fmt.Errorf("%s: %w", t.place(header), err)
	}
	t.keySets = newKeySets(t.columns)
	first := len(l.Records)
	for row, err := range bounded(rows) {
		if err == nil {
			err = t.add(row)
		}
		if err != nil {
			return err
		}
	}
	for _, r := range t.numbered.Records {
		if len(l.Records) > first && l.Records[first] != t.numbered.Records[0] {
			t.comments.add(r.Place)
		} else if err := l.Add(r); err != nil {
			return err
		}
	}
	t.noteColumns()
	t.keySets.note(l)
	t.remarks.note(l, "ignored rows that hold no subscriber")
	t.comments.note(l, "ignored rows that are commented out")
	t.unseen.note(l, "imported rows that are hidden")
	CheckDamage(l.Records[first:])
	return nil
}

// maxRows leaves each subscriber of the longest list a comment.
const maxRows = 2*subscriber.MaxRecords + maxPreamble

// bounded ends a table that is mostly comments.
func bounded(rows sheet.Rows) sheet.Rows {
	return func(yield func(sheet.Row, error) bool) {
		count := 0
		for row, err := range rows {
			if count++; count > maxRows {
				err = fmt.Errorf("the table has more than the limit of %d filled rows; take out those that hold no subscriber", maxRows)
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

func (t *table) place(row sheet.Row) string { return fmt.Sprintf("%srow %d", t.prefix, row.Number) }

var (
	serialNumber = regexp.MustCompile(`^# ?\d{1,6}$`)
	formulaFail  = regexp.MustCompile(`^#(#+|N/A|[A-Z/0]+[!?])$`)
)

func (t *table) add(row sheet.Row) error {
	at := t.index(subscriber.IMSI)
	imsi := subscriber.BareIMSI(row.Cell(at).Text)
	hasIMSI := len(imsi) >= 14 && subscriber.IsDigits(imsi)
	switch {
	case row.Number == t.header.Number, slices.Equal(row.Cells, t.header.Cells):
		return nil
	case hasIMSI && !row.Uneven && at > 0 && serialNumber.MatchString(row.Cells[0].Text):
		return t.numbered.Add(t.record(row))
	case IsComment(row) && hasData(row):
		t.comments.add(t.place(row))
	case !hasIMSI && row.Number < t.header.Number:
		return t.checkRemark(row)
	case !hasIMSI && (IsComment(row) || t.isRemark(row)):
		t.remarks.add(t.place(row))
		return t.checkRemark(row)
	default:
		if row.Hidden {
			t.unseen.add(t.place(row))
		}
		return t.list.Add(t.record(row))
	}
	return nil
}

func (t *table) record(row sheet.Row) *subscriber.Record {
	r := &subscriber.Record{Place: t.place(row), Labels: &t.labels}
	switch cells, headings := len(row.Cells), len(t.meanings); {
	case row.Uneven && !t.fits(row):
		r.Fail(subscriber.None, "it has %d values for %d headings, and they are not aligned; part the columns with commas", cells, headings)
		return r
	// In a workbook it is a note in the margin. In text it is more likely a delimiter inside a value.
	case !row.Uneven && t.prefix == "" && cells > headings:
		r.Fail(subscriber.None, "it has %d cells, but the header has %d; quote values that hold the delimiter, or give every column a heading",
			cells, headings)
	}
	for index, cell := range row.Cells {
		var m meaning
		if index < len(t.meanings) {
			m = t.meanings[index]
		}
		if cell.Text != "" && (index < len(t.meanings) || !row.Uneven) {
			t.setCell(r, index, m, cell)
		}
	}
	t.keySets.read(r, row)
	r.Values[subscriber.IMSI] = subscriber.BareIMSI(r.Values[subscriber.IMSI])
	if t.labels[subscriber.OPType] == "" {
		r.Values[subscriber.OPType] = t.opType
	}
	if t.labels[subscriber.OPType] != "" || t.opType != "" {
		r.ApplyOPType()
	}
	return r
}

// uriSeparator spares the semicolon before a URI's parameter.
var uriSeparator = regexp.MustCompile(`(?i)[,;|]\s*(sips?:|tel:)`)

func (t *table) setCell(r *subscriber.Record, index int, m meaning, cell sheet.Cell) {
	switch {
	case m.doubt == TransportKey:
		if !MeansNone(cell.Text) {
			r.Fail(subscriber.None, "%s says that %s", Label(index, t.header.Cells[index].Text), subscriber.Encrypted)
		}
	case m.part != setPart{}:
	case m.field == subscriber.None:
		t.filled[index], t.keyLike[index] = true, t.keyLike[index] || seemsKey(cell.Text)
	case m.field == subscriber.Algorithm && subscriber.IsDigits(cell.Text) && strings.EqualFold(t.header.Cells[index].Text, "algo"):
		t.list.Drop("algo, which numbers an algorithm for GSM") // in PyHSS
	case m.field == subscriber.IMPU && !cell.Uncomputed:
		r.Values[m.field] += " " + uriSeparator.ReplaceAllString(cell.Text, " $1")
	case m.doubt == hexCoded && !cell.Uncomputed:
		digits, ok := DecodePIN(cell.Text)
		if !ok {
			r.Fail(m.field, "the heading says hex, but the value is not digits in hex; give --column %s=%s if it is the code itself",
				sheet.ColumnName(index), strings.Fields(names[m.field])[0])
		}
		SetCell(r, m.field, sheet.Cell{Text: digits, Literal: true})
	default:
		SetCell(r, m.field, cell)
	}
}

// anyKey matches 128 or 256 bits in hex, also in groups, or in base64.
var anyKey = regexp.MustCompile(`^(0x)?([[:xdigit:]]{2}[ :-]?){16}(([[:xdigit:]]{2}[ :-]?){16})?$|^[\w+/-]{22}==$`)

func seemsKey(text string) bool {
	return len(text) >= 24 && (subscriber.HasKey(text) || len(text) < 100 && anyKey.MatchString(text))
}

var codedPIN = regexp.MustCompile(`^(3\d){4,8}([fF]{2})*$`)

// DecodePIN reads a PIN or a PUK as VERIFY sends it: 31323334FFFFFFFF.
func DecodePIN(text string) (string, bool) {
	digits, err := hex.DecodeString(strings.TrimRight(text, "fF"))
	return string(digits), err == nil && codedPIN.MatchString(text)
}

// noteColumns names those with an unknown heading, and those with values but no heading.
func (t *table) noteColumns() {
	var unknown []string
	for index, filled := range t.filled {
		switch cell := t.header.Cell(index); {
		case cell.Text == "" && filled:
			unknown = append(unknown, sheet.ColumnName(index)+" (no heading)")
		case cell.Text != "" && t.meanings[index] == meaning{} && (filled || !cell.Spread):
			unknown = append(unknown, cell.Text)
		}
		if t.keyLike[index] && t.list.SpareKeys == "" {
			t.list.SpareKeys = fmt.Sprintf("%s%s seems to hold keys: say which with --column %s=ki, op or opc",
				t.prefix, Label(index, cmp.Or(t.header.Cell(index).Text, "no heading")), sheet.ColumnName(index))
		}
	}
	if len(unknown) > 0 {
		t.list.Notef("%signored unknown columns: %s", t.prefix, strings.Join(unknown, ", "))
	}
}
