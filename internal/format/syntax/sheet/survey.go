package sheet

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// Limits on the XML of one part.
const (
	maxNesting = 64
	// maxRowTags has room for a row with every column that a spreadsheet has.
	maxRowTags = 100_000
	// maxLooseTags bounds the tags of a sheet that are in no row, such as those of merged cells.
	maxLooseTags = 1_000_000
	// maxIdleTags bounds the tags of all sheets beyond the few around each value, such as those of formatted, empty cells.
	maxIdleTags, tagsPerValue = 6_000_000, 8
	// maxAllRows counts empty rows too. It is what a spreadsheet holds.
	maxAllRows = 1 << 20
)

// A survey is what a quick pass over a part's tags finds, and what the library's reader of rows does not tell.
// Parsing them would take many times as long.
type survey struct {
	tags, values int
	merged       map[int][]area // by first row
	uncomputed   map[int][]int  // by row, the indexes of the formulas that have no stored value

	isStrings                      bool
	depth, loose, rows, filledRows int
	row                            struct {
		number, tags int
		open, filled bool
	}
	cell struct {
		column                 int // from 1
		isText, formula, value bool
	}
}

// An area is merged cells. Its columns are indexes from 0.
type area struct{ first, last, lastRow int }

func surveyPart(part *zip.File, maxTags int) (*survey, error) {
	content, err := part.Open()
	if err != nil {
		return nil, damaged(err)
	}
	defer content.Close()
	s := &survey{merged: map[int][]area{}, uncomputed: map[int][]int{}}
	pieces := bufio.NewReaderSize(content, 64<<10)
	for startsTag := false; s.tags <= maxTags; {
		piece, err := pieces.ReadSlice('<')
		if startsTag {
			s.tags++
			if err := s.tag(bytes.TrimSuffix(piece, []byte("<"))); err != nil {
				return nil, fmt.Errorf("%w; save the list as CSV, or split it", err)
			}
		}
		if startsTag = err == nil; errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, damaged(err)
		}
	}
	return s, nil
}

// tag takes what follows a "<": the tag, and the text after it.
func (s *survey) tag(piece []byte) error {
	tag, text, _ := bytes.Cut(piece, []byte(">"))
	if len(tag) == 0 || tag[0] == '?' || tag[0] == '!' {
		return nil
	}
	name := tag
	if end := bytes.IndexAny(tag[1:], " \t\r\n/"); end >= 0 {
		name = tag[:1+end]
	}
	name = bytes.TrimPrefix(name[bytes.IndexByte(name, ':')+1:], []byte("/"))
	if tag[0] != '/' {
		s.open(name, tag, len(text) > 0)
	}
	// An attribute may hold a ">", which then cuts the tag short.
	if tag[0] == '/' || bytes.HasSuffix(bytes.TrimSpace(piece), []byte("/>")) {
		s.close(name)
	}
	switch {
	case s.depth > maxNesting:
		return fmt.Errorf("the workbook's XML is nested more than the limit of %d deep", maxNesting)
	case s.filledRows > maxRows:
		return fmt.Errorf("a sheet has more than the limit of %d filled rows", maxRows)
	case s.row.tags > maxRowTags, s.rows > maxAllRows, s.loose > maxLooseTags, s.idleTags() > maxIdleTags:
		return errManyTags
	}
	return nil
}

var errManyTags = errors.New("the sheets are past the limit on their number of XML tags")

func (s *survey) idleTags() int {
	if s.rows == 0 {
		return s.loose
	}
	return max(0, s.tags-tagsPerValue*s.values)
}

func (s *survey) open(name, tag []byte, hasText bool) {
	if s.depth++; s.row.open {
		s.row.tags++
	} else if s.depth > 1 && string(name) != "row" && !s.isStrings {
		s.loose++
	}
	switch string(name) {
	case "sst": // the shared strings, which have a limit of their own
		s.isStrings = true
	case "row":
		s.rows++
		s.row.open, s.row.filled, s.row.tags, s.cell.column = true, false, 0, 0
		if number, err := strconv.Atoi(string(attribute(tag, " r="))); err == nil {
			s.row.number = number
		} else {
			s.row.number++
		}
	case "c":
		s.cell.column = columnOf(attribute(tag, " r="), s.cell.column+1)
		s.cell.isText, s.cell.formula, s.cell.value = string(attribute(tag, " t=")) == "str", false, false
	case "f":
		s.cell.formula, s.row.filled = true, true
	case "v", "is":
		s.values++
		// A formula may well give an empty text.
		s.cell.value, s.row.filled = hasText || s.cell.isText || string(name) == "is", true
	case "mergeCell":
		s.merge(string(attribute(tag, " ref=")))
	}
}

func (s *survey) close(name []byte) {
	s.depth = max(0, s.depth-1)
	switch string(name) {
	case "row":
		if s.row.open = false; s.row.filled {
			s.filledRows++
		}
	case "c":
		if s.cell.formula && !s.cell.value && s.cell.column > 0 && s.cell.column <= MaxColumns {
			s.uncomputed[s.row.number] = append(s.uncomputed[s.row.number], s.cell.column-1)
		}
	}
}

func (s *survey) merge(reference string) {
	from, to, _ := strings.Cut(reference, ":")
	left, top, fromErr := excelize.CellNameToCoordinates(from)
	right, bottom, toErr := excelize.CellNameToCoordinates(to)
	if fromErr == nil && toErr == nil && left <= min(right, MaxColumns) && len(s.merged[top]) < MaxColumns {
		s.merged[top] = append(s.merged[top], area{left - 1, min(right, MaxColumns) - 1, bottom})
	}
}

func attribute(tag []byte, name string) []byte {
	_, rest, _ := bytes.Cut(tag, []byte(name))
	if len(rest) == 0 {
		return nil
	}
	value, _, _ := bytes.Cut(rest[1:], rest[:1])
	return value
}

// columnOf reads the letters of a reference such as C7.
func columnOf(reference []byte, otherwise int) (column int) {
	for _, c := range reference[:min(len(reference), 3)] {
		if c >= 'A' && c <= 'Z' {
			column = 26*column + int(c-'A') + 1
		}
	}
	if column == 0 {
		return otherwise
	}
	return column
}

// A filler completes the rows of a sheet, in order, with what its survey found.
type filler struct {
	*survey
	// above has, by column, the merged cell that last started there.
	above []mergedCell
}

type mergedCell struct {
	Cell
	lastRow int
}

func (f *filler) fill(row *Row) {
	for _, index := range f.uncomputed[row.Number] {
		row.put(index, Cell{Text: "=", Uncomputed: true})
	}
	for _, a := range f.merged[row.Number] {
		f.above = append(f.above, make([]mergedCell, max(0, a.last+1-len(f.above)))...)
		for index, cell := a.first, row.Cell(a.first); index <= a.last; index++ {
			f.above[index], cell.Spread = mergedCell{cell, a.lastRow}, true
		}
	}
	if len(row.Cells) == 0 {
		return
	}
	for index, cell := range f.above {
		if cell.lastRow >= row.Number && cell.Text != "" {
			row.put(index, cell.Cell)
		}
	}
}
