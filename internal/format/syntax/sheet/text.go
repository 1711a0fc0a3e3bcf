package sheet

import (
	"fmt"
	"regexp"
	"strings"
)

// Delimiters lists the delimiters worth trying on text: the one that an Excel "sep=" line names, or the usual ones.
func Delimiters(text string) []byte {
	line, _, _ := strings.Cut(text, "\n")
	if line = strings.TrimLeft(line, `" `); len(line) > 4 && strings.EqualFold(line[:4], "sep=") && line[4] != '"' {
		return []byte{line[4]}
	}
	return []byte(",;\t|")
}

// Split reads delimited text whose lines end in "\n".
//
// It differs from encoding/csv where hand-edited files do: a quoted cell may be padded, and a quote that is never
// closed is an ordinary character. encoding/csv either refuses those or lets the cell swallow the rows after it.
// Quotes that seem to enclose a row are ditto marks if they stand alone, and else an error.
func Split(text string, delimiter byte) Rows {
	return func(yield func(Row, error) bool) {
		s := splitter{rest: text, delimiter: delimiter, line: 1}
		for s.skipEmptyRows(); s.rest != ""; s.skipEmptyRows() {
			row, err := s.row()
			if err == nil && len(row.Cells) == 0 {
				continue
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

type splitter struct {
	rest      string
	delimiter byte
	line      int
}

// skipEmptyRows is only faster than row. A spreadsheet may save a million of them.
func (s *splitter) skipEmptyRows() {
	rest := s.rest
	for at := range len(rest) {
		if c := rest[at]; c == '\n' {
			s.rest, s.line = rest[at+1:], s.line+1
		} else if c != s.delimiter && c != ' ' && c != '\t' {
			return
		}
	}
}

func (s *splitter) row() (Row, error) {
	row := Row{Number: s.line}
	for index := 0; ; index++ {
		for len(s.rest) > 0 && s.rest[0] == s.delimiter && s.delimiter != '\n' {
			s.rest, index = s.rest[1:], index+1
		}
		before := *s
		text, ok := s.quotedCell()
		if first, others, _ := strings.Cut(text, "\n"); ok && s.holdsRow(others, index) {
			if first = strings.TrimSpace(first); first != "" && first[0] != s.delimiter {
				return row, fmt.Errorf("row %d, column %s: the quote that opens here closes in row %d, and swallows the subscribers between; "+
					"remove it, or double it and put the cell in quotes", before.line, ColumnName(index), s.line)
			}
			*s, ok = before, false
		}
		if !ok {
			text = s.plainCell()
		}
		if err := row.set(index, text); err != nil || s.rest == "" {
			return row, err
		}
		end := s.rest[0]
		s.rest = s.rest[1:]
		if end == '\n' {
			s.line++
			return row, nil
		}
	}
}

var (
	identity = regexp.MustCompile(`\d{14}`)
	key      = regexp.MustCompile(`[[:xdigit:]]{32}`)
)

// holdsRow judges the further lines of a quoted cell, which is in the column of that index.
func (s *splitter) holdsRow(lines string, index int) bool {
	lines = lines[:min(len(lines), maxLine)]
	return len(lines) >= 14 && identity.MatchString(lines) && (strings.Count(lines, string(s.delimiter)) >= max(1, index) || key.MatchString(lines))
}

func (s *splitter) plainCell() string {
	end := 0
	for end < len(s.rest) && s.rest[end] != s.delimiter && s.rest[end] != '\n' {
		end++
	}
	text := s.rest[:end]
	s.rest = s.rest[end:]
	return text
}

// quotedCell takes a cell only if its quotes are in order.
func (s *splitter) quotedCell() (string, bool) {
	body, ok := strings.CutPrefix(s.skipPadding(s.rest), `"`)
	if !ok {
		return "", false
	}
	end := closingQuote(body)
	if end < 0 {
		return "", false
	}
	rest := s.skipPadding(body[end+1:])
	if !s.endsCell(rest) {
		return "", false
	}
	s.rest = rest
	s.line += strings.Count(body[:end], "\n")
	return strings.ReplaceAll(body[:end], `""`, `"`), true
}

// closingQuote finds the first quote that is not doubled, or returns -1.
func closingQuote(text string) int {
	for at := 0; ; at += 2 {
		next := strings.IndexByte(text[at:], '"')
		if next < 0 {
			return -1
		}
		if at += next; !strings.HasPrefix(text[at:], `""`) {
			return at
		}
	}
}

func (s *splitter) endsCell(text string) bool {
	return text == "" || text[0] == s.delimiter || text[0] == '\n'
}

func (s *splitter) skipPadding(text string) string {
	for !s.endsCell(text) && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	return text
}
