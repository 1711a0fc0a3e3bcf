package sheet

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A word is text without white space, with the columns on the screen that it takes.
type word struct {
	text       string
	start, end int
}

// maxLine is far more than anyone aligns by hand.
const maxLine = 64 << 10

// words also passes over the marks that quote a mail, and the lines that are drawn between columns.
func words(line string) (all []word) {
	column, from := 0, -1
	for at, r := range line[:min(len(line), maxLine)] + " " {
		isGap := unicode.IsSpace(r) || r == '│' || r == '>' && len(all) == 0
		switch {
		case !isGap && from < 0:
			from, all = at, append(all, word{start: column})
		case isGap && from >= 0:
			last := &all[len(all)-1]
			last.text, last.end, from = line[from:at], column, -1
		}
		if column++; r == '\t' {
			column += 1 + (8-(column+1)%8)%8 // to the next tab stop, and always a wide gap
		}
	}
	return all
}

// join makes one of each two neighbours that belong together.
func join(all []word, together func(left, right word) bool) (joined []word) {
	for _, w := range all {
		if n := len(joined) - 1; n >= 0 && len(joined[n].text) < 256 && together(joined[n], w) {
			joined[n].text, joined[n].end = joined[n].text+" "+w.text, w.end
		} else {
			joined = append(joined, w)
		}
	}
	return joined
}

func oneSpaceApart(left, right word) bool { return right.start-left.end == 1 }

// oneHeading keeps "PIN 1", "Ki (32 digits)" and "OP / OPc" whole where single spaces also part the columns.
func oneHeading(left, right word) bool {
	isOpen := strings.LastIndexAny(left.text, "([") > strings.LastIndexAny(left.text, ")]")
	first, _ := utf8.DecodeRuneInString(right.text)
	return isOpen || strings.ContainsRune("([/", first) || strings.HasSuffix(left.text, "/") || len(right.text) == 1 && unicode.IsDigit(first)
}

func rowOf(number int, cells []word) (Row, error) {
	row := Row{Number: number}
	for index, cell := range cells {
		if err := row.set(index, cell.text); err != nil {
			return row, err
		}
	}
	return row, nil
}

// AlignedHeadings returns the two readings of a line as a header: cut at wide gaps, and at single spaces too.
func AlignedHeadings(line string) (wide, narrow Row) {
	wide, _ = rowOf(0, join(words(line), oneSpaceApart)) // what is past the limit is no header
	narrow, _ = rowOf(0, join(words(line), oneHeading))
	return wide, narrow
}

// Aligned reads a table whose columns are parted by spaces. Its header is in the line of that number, in the wide or
// the narrow reading of AlignedHeadings. A line above it is one cell.
func Aligned(text string, header int, narrow bool) Rows {
	return func(yield func(Row, error) bool) {
		var headings []word
		number := 0
		for line := range strings.Lines(text) {
			if number++; strings.TrimSpace(line) == "" {
				continue
			}
			cells, uneven := []word{{text: line}}, false
			switch {
			case number == header && narrow:
				headings = join(words(line), oneHeading)
				cells = headings
			case number == header:
				headings = join(words(line), oneSpaceApart)
				cells = headings
			case number > header:
				cells, uneven = fit(words(line), headings)
			}
			row, err := rowOf(number, cells)
			row.Spaced, row.Uneven = number > header, uneven
			if (err != nil || len(row.Cells) > 0) && !yield(row, err) || err != nil {
				return
			}
		}
	}
}

// fit gives each heading its cell: by wide gaps, by what stands under it, or by counting words.
func fit(all, headings []word) (cells []word, uneven bool) {
	if len(all) > 0 && strings.Trim(all[0].text, "#/;") == "" { // the mark of a comment is no cell
		return all, true
	}
	if cells = join(all, oneSpaceApart); len(cells) == len(headings) {
		return cells, false
	}
	if cells = under(all, headings); cells != nil {
		return cells, false
	}
	return all, len(all) != len(headings)
}

// under returns nil unless each cell starts where its heading does, and ends before the next.
func under(all, headings []word) []word {
	cells := make([]word, len(headings))
	index := 0
	for _, w := range all {
		for index+1 < len(headings) && w.start >= headings[index+1].start {
			index++
		}
		if cells[index].text == "" && w.start != headings[index].start || index+1 < len(headings) && w.end >= headings[index+1].start {
			return nil
		}
		if len(cells[index].text) < 1024 {
			cells[index].text += " " + w.text
		}
	}
	return cells
}

// NewRow makes a row of cells that the caller has parted.
func NewRow(number int, texts []string) (Row, error) {
	cells := make([]word, min(len(texts), MaxColumns+1))
	for i := range cells {
		cells[i].text = texts[i]
	}
	return rowOf(number, cells)
}
