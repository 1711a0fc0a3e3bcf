package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// IsComment says that a row is commented out. It also takes the pieces of a comment that a spreadsheet has moved right.
func IsComment(row sheet.Row) bool {
	first := row.Cells[slices.IndexFunc(row.Cells, func(c sheet.Cell) bool { return c.Text != "" })].Text
	switch first = strings.TrimLeft(first, `"`); {
	case strings.HasPrefix(first, "#"):
		return len(first) == 1 || first[1] == ' ' || !formulaFail.MatchString(first)
	case strings.HasPrefix(first, "--"):
		return strings.Trim(first, "-") != "" // a row of dashes stands for no value
	}
	return strings.HasPrefix(first, "//") || strings.HasPrefix(first, ";")
}

var (
	longNumber = regexp.MustCompile(`\d{5}|[[:xdigit:]]{16}|\d[eE]\+\d`)
	identity   = regexp.MustCompile(`\d{13}|[[:xdigit:]]{16}|\d[eE]\+\d`)
)

// HasLongNumber says that text holds something like an identity or a key.
func HasLongNumber(text string) bool {
	return len(text) >= 4 && longNumber.MatchString(text[:min(len(text), maxHeading)])
}

// hasData is stricter, so that a date or a telephone number in a mail is no subscriber.
func hasData(row sheet.Row) bool {
	return slices.ContainsFunc(row.Cells, func(c sheet.Cell) bool {
		return len(c.Text) >= 4 && identity.MatchString(c.Text[:min(len(c.Text), maxHeading)])
	})
}

// isRemark finds rules, footers and sentences: rows that no subscriber's data can be lost with.
func (t *table) isRemark(row sheet.Row) bool {
	for index, m := range t.meanings {
		if m.field != subscriber.None && row.Cell(index).Uncomputed {
			return false
		}
	}
	at := t.index(subscriber.IMSI)
	return IsWordsOnly(row) || (row.Spaced || row.Cell(at) == t.header.Cell(at)) && !hasData(row)
}

// IsWordsOnly says that a row has at most two cells with any text, and nothing like an identity or a key.
func IsWordsOnly(row sheet.Row) bool {
	words := 0
	for _, cell := range row.Cells {
		if HasLongNumber(cell.Text) {
			return false
		}
		if strings.Trim(cell.Text, "-=:+ ") != "" && !cell.Spread {
			words++
		}
	}
	return words <= 2
}

// checkRemark refuses a title or a footer that says that the keys are encrypted.
func (t *table) checkRemark(row sheet.Row) error {
	var texts []string
	for _, cell := range row.Cells {
		if cell.Text != "" && !cell.Spread {
			texts = append(texts, cell.Text)
		}
	}
	// A name and its value may be two cells.
	line := strings.ReplaceAll(strings.Join(texts, ": "), "::", ":")
	if !t.options.PlainKeys && (SaysEncrypted(line) || SaysEncrypted(strings.Join(texts, " ")) || slices.ContainsFunc(texts, SaysEncrypted)) {
		return fmt.Errorf("%s says that %s", t.place(row), subscriber.Encrypted)
	}
	return nil
}
