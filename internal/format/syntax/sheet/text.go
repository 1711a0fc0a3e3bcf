package sheet

import "strings"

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
func Split(text string, delimiter byte) Rows {
	return func(yield func(Row, error) bool) {
		s := splitter{rest: text, delimiter: delimiter, line: 1}
		for s.rest != "" {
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

func (s *splitter) row() (Row, error) {
	row := Row{Number: s.line}
	for index := 0; ; index++ {
		text, ok := s.quotedCell()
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

func (s *splitter) plainCell() string {
	end := 0
	for !s.endsCell(s.rest[end:]) {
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
