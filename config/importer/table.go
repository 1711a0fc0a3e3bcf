package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/sheet"
)

// A table knows what each column holds.
type table struct {
	prefix string // of a place: the sheet
	header sheet.Row
	fields []field // by column
	labels labels
}

func newTable(prefix string, header sheet.Row) (*table, error) {
	t := &table{prefix: prefix, header: header}
	for index, cell := range header.Cells {
		f := fieldOf(cell.Text)
		t.fields = append(t.fields, f)
		label := fmt.Sprintf("column %s (%s)", sheet.ColumnName(index), cell.Text)
		switch {
		case f == noField:
		case t.labels[f] == "":
			t.labels[f] = label
		case f != impu:
			return nil, fmt.Errorf("%s: %s and %s mean the same; remove or rename one", t.place(header), t.labels[f], label)
		}
	}
	if t.labels[imsi] == "" {
		return nil, fmt.Errorf("%s: the header has no IMSI column; add one", t.place(header))
	}
	return t, nil
}

func (t *table) place(row sheet.Row) string { return fmt.Sprintf("%srow %d", t.prefix, row.Number) }

func (l *list) addTable(prefix string, header sheet.Row, rows sheet.Rows) error {
	t, err := newTable(prefix, header)
	if err != nil {
		return err
	}
	first := len(l.entries)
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
		e := t.entry(row)
		// In a workbook it is a note in the margin. In text it is more likely a delimiter inside a value.
		if l.format == CSV && len(row.Cells) > len(t.fields) {
			e.fail(noField, "it has %d cells, but the header has %d; quote values that hold the delimiter, or give every column a heading",
				len(row.Cells), len(t.fields))
		}
		for index, cell := range row.Cells {
			filled[index] = filled[index] || cell.Text != ""
		}
		if err := l.add(e); err != nil {
			return err
		}
	}
	if columns := t.unknownColumns(filled[:]); len(columns) > 0 {
		l.notef("%signored unknown columns: %s", prefix, strings.Join(columns, ", "))
	}
	if remarks > 0 {
		l.notef("ignored rows that hold no subscriber: %d, starting with %s", remarks, firstRemark)
	}
	checkDamage(l.entries[first:])
	return nil
}

func (t *table) hasIMSI(row sheet.Row) bool {
	text := row.Cell(slices.Index(t.fields, imsi)).Text
	return len(text) >= 14 && isDigits(text)
}

var (
	longNumber  = regexp.MustCompile(`\d{5}|[[:xdigit:]]{16}|\d[eE]\+\d`)
	formulaFail = regexp.MustCompile(`^#(#+|N/A|[A-Z/0]+[!?])$`)
)

// isRemark finds comments, rules and footers: rows that no subscriber's data can be lost with.
func (t *table) isRemark(row sheet.Row) bool {
	if t.hasIMSI(row) {
		return false
	}
	if first := row.Cells[0].Text; strings.HasPrefix(first, "#") && !formulaFail.MatchString(first) {
		return true
	}
	return isWordsOnly(row)
}

// isWordsOnly says that a row has at most two cells with any text, and nothing like an identity or a key.
func isWordsOnly(row sheet.Row) bool {
	words := 0
	for _, cell := range row.Cells {
		if longNumber.MatchString(cell.Text) {
			return false
		}
		if strings.Trim(cell.Text, "-=: ") != "" {
			words++
		}
	}
	return words <= 2
}

func (t *table) entry(row sheet.Row) *entry {
	e := &entry{place: t.place(row), labels: &t.labels}
	for index, f := range t.fields {
		switch cell := row.Cell(index); {
		case f == impu:
			e.values[f] += " " + uriSeparator.ReplaceAllString(cell.Text, " $1")
		case f != noField:
			e.setCell(f, cell)
		}
	}
	if t.labels[opType] != "" {
		e.applyOPType()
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
		case heading != "" && t.fields[index] == noField:
			columns = append(columns, heading)
		}
	}
	return columns
}
