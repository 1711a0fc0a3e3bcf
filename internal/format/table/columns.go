package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
)

// columns knows what each column of a table holds.
type columns struct {
	header   sheet.Row
	meanings []meaning
	labels   subscriber.Labels
	// opType is the user's word for a column that may hold OP or OPc, where no column tells.
	opType string
}

// Label names a column in a message.
func Label(index int, heading string) string {
	if len(heading) > 64 || HasLongNumber(heading) { // it may be a key
		return "column " + sheet.ColumnName(index)
	}
	return fmt.Sprintf("column %s (%s)", sheet.ColumnName(index), heading)
}

// CheckOptions refuses a column's meaning that vsim does not know.
func CheckOptions(o subscriber.Options) error {
	for column, name := range o.Columns {
		if m := meaningOf(name); (m == meaning{} || m.doubt != NoDoubt) && !strings.EqualFold(name, "ignore") {
			return fmt.Errorf("--column %s has a meaning that vsim does not know; give one such as imsi, iccid, ki, op, opc, pin1 or ignore", column)
		}
	}
	return nil
}

// meaningsOf reads a header, with what the user has said about its columns.
func meaningsOf(header sheet.Row, o subscriber.Options) (meanings []meaning, unused string) {
	meanings = make([]meaning, len(header.Cells))
	for index, cell := range header.Cells {
		if !cell.Spread {
			meanings[index] = meaningOf(cell.Text)
		}
	}
	for column, name := range o.Columns {
		index := slices.IndexFunc(header.Cells, func(c sheet.Cell) bool { return strings.EqualFold(c.Text, column) })
		for i := 0; index < 0 && i < len(meanings); i++ {
			if strings.EqualFold(sheet.ColumnName(i), column) {
				index = i
			}
		}
		if index < 0 {
			unused = column
		} else {
			meanings[index] = meaningOf(name)
		}
	}
	return meanings, unused
}

func newColumns(header sheet.Row, o subscriber.Options) (*columns, error) {
	c := &columns{header: header}
	var unused string
	if c.meanings, unused = meaningsOf(header, o); unused != "" {
		return nil, fmt.Errorf("the header has no column %q, which --column names", unused)
	}
	c.settleEncryption(o)
	for index, m := range c.meanings {
		label := Label(index, header.Cells[index].Text)
		switch name := sheet.ColumnName(index); {
		case m.field == subscriber.None:
		case m.doubt == Encrypted:
			return nil, fmt.Errorf("%s: the heading says that %s", label, subscriber.Encrypted)
		case m.doubt == oddRemark:
			meant, _, _ := strings.Cut(names[m.field], " ")
			return nil, fmt.Errorf("%s: the remark in the heading may change its meaning; give --column %s=%s if it does not, or --column %[2]s=ignore",
				label, name, meant)
		case m.doubt == EitherCode && c.index(subscriber.OPType) < 0 && o.OPType == "":
			return nil, fmt.Errorf("%s: the heading may mean OP or OPc; say which with --op-type op or --op-type opc", label)
		case c.labels[m.field] == "":
			c.labels[m.field] = label
		case m.field != subscriber.IMPU:
			return nil, fmt.Errorf("%s and %s mean the same; remove or rename one, or give --column %s=ignore", c.labels[m.field], label, name)
		}
	}
	if c.labels[subscriber.IMSI] == "" {
		return nil, errNoIMSI
	}
	if c.labels[subscriber.OPc] == "" {
		c.opType, c.labels[subscriber.OPc] = o.OPType, c.labels[subscriber.OP]
	}
	return c, nil
}

var errNoIMSI = errors.New("the header has no IMSI column; add one, or name it with --column HEADING=imsi")

// settleEncryption ignores an encrypted key where the table also has it in the clear, as card makers' often do.
func (c *columns) settleEncryption(o subscriber.Options) {
	hasBoth := false
	for index, m := range c.meanings {
		switch {
		case m.doubt != Encrypted:
		case slices.Contains(c.meanings, meaning{field: m.field}):
			c.meanings[index], hasBoth = meaning{}, true
		case o.PlainKeys && opOrOPc.MatchString(strings.ToLower(c.header.Cells[index].Text)):
			c.meanings[index].doubt = EitherCode
		case o.PlainKeys:
			c.meanings[index].doubt = NoDoubt
		}
	}
	for index, m := range c.meanings {
		if m.doubt == TransportKey && (hasBoth || o.PlainKeys) {
			c.meanings[index] = meaning{}
		}
	}
}

func (c *columns) index(f subscriber.Field) int {
	return slices.IndexFunc(c.meanings, func(m meaning) bool { return m.field == f })
}

// fits says that an uneven row can be read all the same, since only a remark at its end is missing or has more words.
func (c *columns) fits(row sheet.Row) bool {
	needed := c.needed()
	return needed < len(c.meanings) && (len(row.Cells) == needed || len(row.Cells) > len(c.meanings))
}

// needed counts the columns up to the last that a subscriber depends on.
func (c *columns) needed() int {
	count := len(c.meanings)
	for count > 0 && c.meanings[count-1].field == subscriber.None && c.meanings[count-1].doubt == NoDoubt {
		count--
	}
	return count
}

// likeness says how much a row looks like a header.
type likeness uint8

const (
	noHeader likeness = iota
	// partialHeader names the IMSI alone, or two other things of a card. It earns a better message than "unknown format".
	partialHeader
	// fullHeader names the IMSI and something else of a card.
	fullHeader
)

func likenessOf(row sheet.Row, o subscriber.Options) (_ likeness, known int) {
	// A letter names a column of any row, so it cannot tell which is the header.
	if len(o.Columns) > 0 && slices.ContainsFunc(row.Cells, func(c sheet.Cell) bool { return HasLongNumber(c.Text) }) {
		return noHeader, 0
	}
	meanings, unused := meaningsOf(row, o)
	hasIMSI := false
	for _, m := range meanings {
		if m.field != subscriber.None {
			known, hasIMSI = known+1, hasIMSI || m.field == subscriber.IMSI
		}
	}
	switch {
	case hasIMSI && known >= 2 && unused == "":
		return fullHeader, known
	case hasIMSI || known >= 2:
		return partialHeader, known
	}
	return noHeader, known
}

// maxPreamble is how many filled rows may stand above the header.
const maxPreamble = 100

// A candidate is one way to read an input as a table.
type candidate struct {
	rows   sheet.Rows
	header sheet.Row
	score  likeness
	err    error // that ended the search
}

// findHeader takes the first of the likeliest rows.
func findHeader(rows sheet.Rows, o subscriber.Options) candidate {
	c := candidate{rows: rows}
	seen := 0
	for row, err := range rows {
		if seen++; err != nil || seen > maxPreamble+1 {
			c.err = err
			break
		}
		if score, _ := likenessOf(row, o); score > c.score {
			if c.header, c.score = row, score; score == fullHeader {
				break
			}
		}
	}
	return c
}

func (c *columns) hasDoubt() bool {
	return slices.ContainsFunc(c.meanings, func(m meaning) bool { return m.doubt != NoDoubt })
}
