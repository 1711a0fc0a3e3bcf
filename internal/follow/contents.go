package follow

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// pieces is a file's contents, or a data object, as far as a run of reads or of writes has come.
type pieces struct {
	file        *node
	instruction apdu.Instruction
	data        []byte
}

// target returns the file of a command on contents, or nil. One that an SFI names becomes current.
func (c *call) target() *node {
	sfi := card.SFI(c.SFI())
	if sfi == 0 {
		if c.ef != nil && !c.failed() {
			c.ef.maybeBeside = false
		}
		n := c.about(c.ef)
		if n != c.ef { // the card has told
			c.pointer = lostRecord
		}
		if n != nil && n.parent != nil && !c.failed() {
			c.dir, c.ef = n.parent, n
		} else if c.event.Status == apdu.StatusNoCurrentEF || c.event.Status == apdu.StatusGSMNoCurrentEF {
			c.event.Path = ""
		}
		return n
	}
	n := c.about(c.bySFI(c.dir, sfi))
	if n == nil {
		c.event.Path = fmt.Sprintf("%s/(unknown, SFI %d)", c.dir.path, sfi)
	}
	switch c.noteAbsence(); {
	case c.event.effect == missing:
	case c.failed() && n == c.ef:
		c.pointer = lostRecord
	case c.failed(), n == nil: // cards differ on whether a command that fails selects the file
		c.ef, c.pointer = nil, lostRecord
	default:
		c.keep(n)
		c.cursor, c.missed = cursor{dir: n.parent, ef: n, adf: cmp.Or(n.adf(), c.adf)}, false
	}
	return n
}

// contents has fill take the data of a read or a write, which comes with the response or with the command.
func (c *call) contents(writes bool, fill reader) reader {
	if !writes {
		return func(e *Event, data []byte) { e.effect = read; fill(e, data) }
	}
	if c.event.effect != missing {
		c.event.effect = written
	}
	if fill(&c.event, c.Data); c.missed && !c.Secrets { // the data was meant for another file
		c.event.Value = c.opaque(c.Data)
	}
	return nil
}

var unused = naa.Named("empty", true, "empty")

// decode reads a whole file or a record, or with whole false some bytes from the middle of one.
func (c *call) decode(n *node, data []byte, whole bool) naa.Value {
	if n == nil || n.row == nil || c.exchange.Secret && !n.row.Secret {
		if len(naa.Unpadded(data)) == 0 {
			return unused
		}
		return c.opaque(data)
	}
	row := n.row
	if !whole {
		row = &naa.Row{Secret: row.Secret}
	}
	if v := row.Value(data, c.Secrets); v != nil {
		return v
	}
	return unused
}

// binary is READ BINARY and UPDATE BINARY.
func binary(c *call) reader {
	n, offset := c.target(), int(c.P2)
	if c.P1&0x80 == 0 || c.gsm() {
		offset |= int(c.P1) << 8
	}
	if offset > 0 {
		c.event.Detail = "offset " + strconv.Itoa(offset)
	}
	return c.contents(c.Instruction == apdu.UpdateBinary, func(e *Event, data []byte) {
		continues := n != nil && c.pieces.file == n && c.pieces.instruction == c.Instruction && len(c.pieces.data) == offset
		if offset > 0 && (!continues || c.failed()) {
			e.Value = c.decode(n, data, false)
			return
		}
		e.Value = c.joinPiece(n, data, offset == 0)
		if n != nil && n.row != nil && len(c.pieces.data) < cmp.Or(n.spec.Size, n.row.Size) {
			e.effect |= partial
		}
		if _, raw := e.Value.(naa.Raw); offset > 0 && !raw && n.row != nil {
			e.Detail = "bytes 0 to " + strconv.Itoa(len(c.pieces.data)-1)
		}
	})
}

// joinPiece adds to the pieces, and decodes all of them if that can be done, and else the last alone.
func (c *call) joinPiece(n *node, data []byte, starts bool) naa.Value {
	const longestDecoded = 4 << 10 // each piece decodes all before it again
	if starts {
		c.pieces = pieces{n, c.Instruction, slices.Clip(data)}
	} else if len(c.pieces.data) < maxData {
		c.pieces.data = append(c.pieces.data, data...)
	}
	all := c.pieces.data
	if c.failed() {
		c.pieces = pieces{}
	}
	if n == nil || n.row == nil || n.row.Decode == nil || len(all) > longestDecoded && tlv.Check(all) != nil {
		return c.decode(n, data, false)
	}
	v := c.decode(n, all, true)
	if _, raw := v.(naa.Raw); raw {
		return naa.Raw{Data: data}
	}
	return v
}

// objects is RETRIEVE DATA and SET DATA (TS 102 221 §11.3).
func objects(c *call) reader {
	const firstBlock, resend = 0x80, 0x40
	n, starts := c.target(), c.P2&firstBlock != 0
	if tag, _, err := tlv.ReadTag(c.Data); starts && err == nil {
		c.event.Detail = fmt.Sprintf("tag %X", tag)
	}
	return c.contents(c.Instruction == apdu.SetData, func(e *Event, data []byte) {
		if e.Value = c.opaque(data); c.P2 == resend || !starts && (n == nil || c.pieces.file != n || c.pieces.instruction != c.Instruction) {
			return
		}
		if v := c.joinPiece(n, data, starts); len(c.pieces.data) > 0 && tlv.Check(c.pieces.data) == nil {
			e.Value = v
		}
	})
}

// record is READ RECORD and UPDATE RECORD.
func record(c *call) reader {
	n := c.target()
	c.event.Record, c.event.Detail = c.recordNumber(n)
	return c.contents(c.Instruction == apdu.UpdateRecord, func(e *Event, data []byte) {
		if e.Value = c.decode(n, data, true); c.failed() {
			return
		}
		switch v := e.Value.(type) {
		case naa.Listed:
			c.list(e.Record, v)
		case naa.Field[[]naa.Reference]:
			c.refer(n.parent, v.Value)
		}
	})
}

// recordNumber returns the record that P1 and P2 mean, or 0, and words it. It moves the pointer as the card does.
func (c *call) recordNumber(n *node) (number int, text string) {
	const modeMask, next, previous = 0x07, 0x02, 0x03
	var spec card.Spec
	if n != nil && n.described {
		spec = n.spec
	} else if n != nil && n.row != nil {
		spec.Structure = n.row.Structure
	}
	count, linear := spec.Size/max(1, spec.RecordLength), spec.Structure == card.LinearFixed
	mode := c.P2 & modeMask
	switch text = "current record"; {
	case mode == next:
		if text = "next record"; linear && c.pointer != lostRecord {
			number = c.pointer + 1
		}
	case mode == previous && spec.Structure == card.Cyclic && c.Instruction == apdu.UpdateRecord:
		number = 1
	case mode == previous:
		if text = "previous record"; linear && c.pointer == 0 {
			number = count
		} else if linear {
			number = max(0, c.pointer-1)
		}
	case c.P1 != 0:
		number = int(c.P1)
	default:
		number = max(0, c.pointer)
	}
	if (mode == next || mode == previous) && !c.failed() {
		c.pointer = cmp.Or(number, lostRecord)
	}
	if number != 0 {
		text = "record " + strconv.Itoa(number)
	}
	return number, text
}

// search is SEARCH RECORD, or a SIM's SEEK. The pattern may be a key.
func search(c *call) reader {
	if c.target(); c.Secrets {
		c.event.Detail = "for " + naa.Hex(c.Data)
	}
	if !c.failed() {
		c.pointer = lostRecord
	}
	return func(e *Event, numbers []byte) {
		list := make([]int, len(numbers))
		for i, n := range numbers {
			list[i] = int(n)
		}
		e.Value = naa.Named("records", list, "matches "+ranges(list))
	}
}

// ranges words numbers, with a run as its two ends: "record 1, 3 to 9".
func ranges(numbers []int) string {
	var parts []string
	for len(numbers) > 0 {
		n := 1
		for n < len(numbers) && numbers[n] == numbers[0]+n {
			n++
		}
		if parts = append(parts, strconv.Itoa(numbers[0])); n > 1 {
			parts[len(parts)-1] += " to " + strconv.Itoa(numbers[n-1])
		}
		numbers = numbers[n:]
	}
	return "record " + strings.Join(parts, ", ")
}

func increase(c *call) reader {
	n := c.target()
	if !c.failed() {
		c.pointer = 1
	}
	return c.contents(true, func(e *Event, data []byte) { e.Detail, e.Value = "by", c.decode(n, data, true) })
}
