// Package table reads lists whose header names the columns, as delimited text or as a workbook.
package table

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// A table knows what each column holds.
type table struct {
	prefix string // of a place: the sheet
	header sheet.Row
	fields []subscriber.Field // by column
	labels subscriber.Labels
}

func newTable(prefix string, header sheet.Row) (*table, error) {
	t := &table{prefix: prefix, header: header}
	for index, cell := range header.Cells {
		f := fieldOf(cell.Text)
		t.fields = append(t.fields, f)
		label := fmt.Sprintf("column %s (%s)", sheet.ColumnName(index), cell.Text)
		switch {
		case f == subscriber.None:
		case t.labels[f] == "":
			t.labels[f] = label
		case f != subscriber.IMPU:
			return nil, fmt.Errorf("%s: %s and %s mean the same; remove or rename one", t.place(header), t.labels[f], label)
		}
	}
	if t.labels[subscriber.IMSI] == "" {
		return nil, fmt.Errorf("%s: the header has no IMSI column; add one", t.place(header))
	}
	return t, nil
}

func (t *table) place(row sheet.Row) string { return fmt.Sprintf("%srow %d", t.prefix, row.Number) }

func addTable(l *subscriber.List, prefix string, header sheet.Row, rows sheet.Rows) error {
	t, err := newTable(prefix, header)
	if err != nil {
		return err
	}
	first := len(l.Records)
	var filled [sheet.MaxColumns]bool
	remarks, firstRemark := 0, ""
	for row, err := range rows {
		switch {
		case err != nil:
			return err
		case row.Number <= header.Number && !t.hasIMSI(row), slices.Equal(row.Cells, header.Cells):
			continue
		case t.isRemark(row):
			remarks, firstRemark = remarks+1, cmp.Or(firstRemark, t.place(row))
			continue
		}
		e := t.record(row)
		// In a workbook it is a note in the margin. In text it is more likely a delimiter inside a value.
		if prefix == "" && len(row.Cells) > len(t.fields) {
			e.Fail(subscriber.None, "it has %d cells, but the header has %d; quote values that hold the delimiter, or give every column a heading",
				len(row.Cells), len(t.fields))
		}
		for index, cell := range row.Cells {
			filled[index] = filled[index] || cell.Text != ""
		}
		if err := l.Add(e); err != nil {
			return err
		}
	}
	if columns := t.unknownColumns(filled[:]); len(columns) > 0 {
		l.Notef("%signored unknown columns: %s", prefix, strings.Join(columns, ", "))
	}
	if remarks > 0 {
		l.Notef("ignored rows that hold no subscriber: %d, starting with %s", remarks, firstRemark)
	}
	CheckDamage(l.Records[first:])
	return nil
}

func (t *table) hasIMSI(row sheet.Row) bool {
	text := row.Cell(slices.Index(t.fields, subscriber.IMSI)).Text
	return len(text) >= 14 && subscriber.IsDigits(text)
}

var (
	longNumber  = regexp.MustCompile(`\d{5}|[[:xdigit:]]{16}|\d[eE]\+\d`)
	formulaFail = regexp.MustCompile(`^#(#+|N/A|[A-Z/0]+[!?])$`)
)

// HasLongNumber says that text holds something like an identity or a key.
func HasLongNumber(text string) bool { return longNumber.MatchString(text) }

// isRemark finds comments, rules and footers: rows that no subscriber's data can be lost with.
func (t *table) isRemark(row sheet.Row) bool {
	if t.hasIMSI(row) {
		return false
	}
	if first := row.Cells[0].Text; strings.HasPrefix(first, "#") && !formulaFail.MatchString(first) {
		return true
	}
	return IsWordsOnly(row)
}

// IsWordsOnly says that a row has at most two cells with any text, and nothing like an identity or a key.
func IsWordsOnly(row sheet.Row) bool {
	words := 0
	for _, cell := range row.Cells {
		if HasLongNumber(cell.Text) {
			return false
		}
		if strings.Trim(cell.Text, "-=: ") != "" {
			words++
		}
	}
	return words <= 2
}

func (t *table) record(row sheet.Row) *subscriber.Record {
	e := &subscriber.Record{Place: t.place(row), Labels: &t.labels}
	for index, f := range t.fields {
		switch cell := row.Cell(index); {
		case f == subscriber.IMPU:
			e.Values[f] += " " + uriSeparator.ReplaceAllString(cell.Text, " $1")
		case f != subscriber.None:
			SetCell(e, f, cell)
		}
	}
	if t.labels[subscriber.OPType] != "" {
		e.ApplyOPType()
	}
	return e
}

// uriSeparator spares the semicolon before a URI's parameter.
var uriSeparator = regexp.MustCompile(`(?i)[,;|]\s*(sips?:|tel:)`)

// unknownColumns names those with an unknown heading, and those with values but no heading.
func (t *table) unknownColumns(filled []bool) []string {
	var columns []string
	for index := range filled {
		switch heading := t.header.Cell(index).Text; {
		case heading == "" && filled[index]:
			columns = append(columns, sheet.ColumnName(index)+" (no heading)")
		case heading != "" && t.fields[index] == subscriber.None:
			columns = append(columns, heading)
		}
	}
	return columns
}
