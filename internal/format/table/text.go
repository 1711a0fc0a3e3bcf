package table

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// window is how far into a text its first subscriber must be. The largest card file may come first, in a comment.
const window = 8 << 20

func startOf(text string) string {
	if len(text) <= window {
		return text
	}
	return text[:max(strings.LastIndexByte(text[:window], '\n'), window/2)]
}

// bestReading tries each delimiter, and then spaces.
func bestReading(text string, o subscriber.Options) (best candidate) {
	var delimiter byte
	for _, d := range sheet.Delimiters(text) {
		c := findHeader(sheet.Split(startOf(text), d), o)
		if c.rows = sheet.Split(text, d); c.score > best.score || best.score == noHeader && best.err == nil {
			best, delimiter = c, d
		}
	}
	if best.score == fullHeader && (delimiter != '\t' || !isPaddedWithTabs(best)) {
		return best
	}
	if aligned := findAligned(text, o); aligned.score >= best.score && aligned.score > noHeader {
		return aligned
	}
	return best
}

// isPaddedWithTabs says that tabs align the columns on a screen, so that there are more between some cells than between others.
func isPaddedWithTabs(c candidate) bool {
	for row, err := range c.rows {
		if err != nil || row.Number > c.header.Number+maxPreamble {
			break
		}
		if row.Number > c.header.Number && hasData(row) {
			for index, cell := range row.Cells[:min(len(row.Cells), len(c.header.Cells))] {
				if cell.Text != "" && c.header.Cells[index].Text == "" {
					return filledCells(row) == filledCells(c.header)
				}
			}
			break
		}
	}
	return false
}

func filledCells(row sheet.Row) int {
	return len(slices.DeleteFunc(slices.Clone(row.Cells), func(c sheet.Cell) bool { return c.Text == "" }))
}

// findAligned takes the last header before the first subscriber, since a sentence above it may name columns too.
func findAligned(text string, o subscriber.Options) (best candidate) {
	number, seen := 0, 0
	for line := range strings.Lines(startOf(text)) {
		if number++; strings.TrimSpace(line) == "" {
			continue
		}
		wide, narrow := sheet.AlignedHeadings(line)
		if seen++; seen > maxPreamble+1 || best.score > noHeader && hasData(narrow) {
			break
		}
		wideScore, wideKnown := likenessOf(wide, o)
		score, known := likenessOf(narrow, o)
		header, isNarrow := narrow, known > wideKnown && hidesHeadings(wide)
		if !isNarrow {
			header, score, known = wide, wideScore, wideKnown
		}
		// A sentence has more other words than headings.
		if score >= max(best.score, partialHeader) && len(header.Cells) > 1 && (!isNarrow || 2*known >= len(header.Cells) || known > 2) {
			header.Number = number
			best = candidate{rows: sheet.Aligned(text, number, isNarrow), header: header, score: score}
		}
	}
	return best
}

// hidesHeadings says that some cell is several headings, and not one of several words such as "Transport key".
func hidesHeadings(wide sheet.Row) bool {
	return len(wide.Cells) == 1 || slices.ContainsFunc(wide.Cells, func(c sheet.Cell) bool {
		known := 0
		for word := range strings.FieldsSeq(c.Text) {
			if meaningOf(word).field != subscriber.None {
				known++
			}
		}
		return known > 1 && meaningOf(c.Text) == meaning{}
	})
}

var subscriberLine = regexp.MustCompile(`\b\d{14,15}\b.*\b[[:xdigit:]]{32}\b|\b[[:xdigit:]]{32}\b.*\b\d{14,15}\b`)

// IsText says whether text is a table of subscribers, also one that ReadText will refuse.
func IsText(text string) bool {
	best := bestReading(text, subscriber.Options{})
	return best.score > noHeader || best.err != nil || !strings.Contains(text, "{") && subscriberLine.MatchString(text[:min(len(text), 64<<10)])
}

// HasHeader says whether a row of text names the IMSI and something else of a card.
func HasHeader(text string) bool { return bestReading(text, subscriber.Options{}).score == fullHeader }

// HasHeading says whether text is a table with one of these headings.
func HasHeading(text string, headings ...string) bool {
	if !slices.ContainsFunc(headings, func(h string) bool { return strings.Contains(startOf(text), h) }) {
		return false
	}
	return slices.ContainsFunc(bestReading(text, subscriber.Options{}).header.Cells, func(c sheet.Cell) bool { return slices.Contains(headings, c.Text) })
}

// ReadText reads delimited or aligned text.
func ReadText(text string, o subscriber.Options) (*subscriber.List, error) {
	switch best := bestReading(text, o); {
	case best.score > noHeader:
		l := &subscriber.List{}
		return l, Add(l, "", best.header, best.rows, o)
	case best.err != nil:
		return nil, best.err
	}
	return nil, errors.New("no row is a header that names the columns; add one such as IMSI,Ki,OPc, or name the headings with --column HEADING=imsi")
}
