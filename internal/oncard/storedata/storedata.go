// Package storedata joins the blocks of GlobalPlatform's STORE DATA.
package storedata

import (
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// Limit is how many bytes the blocks may have together.
const Limit = 1024

// Collector holds the blocks so far. The zero value has none.
type Collector struct {
	data []byte
	next byte
}

// Add takes a block. It returns the whole data with the last one, and else nil with the command's status word.
func (c *Collector) Add(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	return c.AddUpTo(Limit, x, command)
}

// AddUpTo is Add with another limit.
func (c *Collector) AddUpTo(limit int, x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const last, encrypted = 0x80, 0x60
	before := *c
	if *c = (Collector{}); command.P2 == 0 {
		before = *c
	}
	switch {
	case command.P2 != before.next:
		return nil, x.Refuse(apdu.StatusIncorrectParameters, fmt.Sprintf("block %d was due", before.next))
	case command.P1&encrypted == encrypted:
		return nil, x.Refuse(apdu.StatusIncorrectParameters, "nothing on this card takes data that is encrypted with the DEK")
	case len(command.Data) == 0:
		return nil, x.Refuse(apdu.StatusWrongLength, "the block is empty")
	case len(before.data)+len(command.Data) > limit:
		return nil, x.Refuse(apdu.StatusNoSpace, fmt.Sprintf("the blocks have more than %d bytes", limit))
	}
	data := append(before.data, command.Data...) //nolint:gocritic // before is not used again
	if command.P1&last != 0 {
		return data, apdu.StatusOK
	}
	*c = Collector{data, command.P2 + 1}
	return nil, apdu.StatusOK
}
