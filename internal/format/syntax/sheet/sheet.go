// Package sheet reads tables the way people save them, as delimited or aligned text or as an Excel workbook, into rows of text.
package sheet

import (
	"fmt"
	"iter"
	"strings"
	"unicode"
)

// MaxColumns bounds the place of a row's last filled cell.
const MaxColumns = 1024

// A Cell is a value without its padding.
type Cell struct {
	Text string
	// Literal says that the value was marked as text, as '0012 or ="0012", so no spreadsheet took it for a number.
	Literal bool
	// Uncomputed marks a workbook's formula that has no stored value.
	Uncomputed bool
	// Spread says that the cell is merged with the one to its left, and repeats that.
	Spread bool
}

// A Row has at least one filled cell, and ends with one.
type Row struct {
	Number int // from 1, counting empty rows; in delimited text, the line that the row starts on
	Cells  []Cell
	// Spaced says that spaces part the cells, so that the row may be a sentence. Uneven adds that they do not match the header.
	Spaced, Uneven bool
	Hidden         bool // in a workbook
}

// Rows yields the rows that are not empty, and stops after an error.
type Rows = iter.Seq2[Row, error]

// Cell returns the cell at an index from 0, which is empty past the row's end.
func (r Row) Cell(index int) Cell {
	if index < 0 || index >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[index]
}

// set fills a cell to the right of those that the row has.
func (r *Row) set(index int, text string) error {
	cell := newCell(text)
	if cell.Text == "" {
		return nil
	}
	if index >= MaxColumns {
		return fmt.Errorf("row %d is wider than the limit of %d columns; remove those that are not about the card", r.Number, MaxColumns)
	}
	r.put(index, cell)
	return nil
}

func (r *Row) put(index int, cell Cell) {
	r.Cells = append(r.Cells, make([]Cell, max(0, index+1-len(r.Cells)))...)
	r.Cells[index] = cell
}

func newCell(text string) Cell {
	text = trim(text)
	if len(text) >= 3 && strings.HasPrefix(text, `="`) && strings.HasSuffix(text, `"`) {
		return Cell{Text: trim(text[2 : len(text)-1]), Literal: true}
	}
	for _, apostrophe := range []string{"'", "’", "‘"} {
		if rest, ok := strings.CutPrefix(text, apostrophe); ok {
			return Cell{Text: trim(strings.TrimRight(rest, "'’")), Literal: true}
		}
	}
	return Cell{Text: text}
}

// trim also removes the invisible characters that come along when a value is copied from a web page.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
}

// ColumnName gives a spreadsheet's letters for an index from 0: A to Z, then AA.
func ColumnName(index int) string {
	letter := string(rune('A' + index%26))
	if index < 26 {
		return letter
	}
	return ColumnName(index/26-1) + letter
}
