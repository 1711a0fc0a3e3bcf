package replay

import (
	"bytes"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// chance knows the answers that no card gives twice. It must see every exchange, in order.
type chance struct {
	suspending bool // GET RESPONSE on the basic channel fetches the answer to SUSPEND UICC
	// That answer in the capture, and the card's in its place: a duration, then the resume token.
	captured, got []byte
}

const durationLength = 2

// fixed returns how many bytes at the start of the captured data a card must repeat.
func (c *chance) fixed(e exchange) int {
	command, _ := apdu.Parse(e.command)
	captured, status := apdu.Split(e.captured)
	switch {
	case command.Instruction == apdu.GetChallenge:
		return 0
	case command.Instruction == apdu.GetIdentity:
		return len(captured) - concealed(captured)
	case command.Class.Channel() != 0 || status.Failed():
	case command.Instruction == apdu.SuspendUICC:
		*c = chance{suspending: true}
	case command.Instruction != apdu.GetResponse || command.Class == apdu.ClassGSM:
		c.suspending = false
	case c.suspending && len(c.captured) < apdu.MaxResponse:
		got, _ := apdu.Split(e.got)
		fixed := min(max(durationLength-len(c.captured), 0), len(captured))
		c.captured, c.got = append(c.captured, captured...), append(c.got, got...)
		return fixed
	}
	return len(captured)
}

// concealed returns the length of what a SUCI's ephemeral key decides (TS 24.501 §9.11.3.4).
func concealed(response []byte) int {
	const scheme, output, nullScheme, formatMask = 6, 8, 0, 0x70
	_, suci, _, err := tlv.Next(response)
	switch {
	case err != nil || len(suci) < output:
		return 0
	case suci[0]&formatMask != 0: // a NAI, whose fields are text
		return len(suci) - 1
	case suci[scheme]&0x0F == nullScheme:
		return 0
	}
	return len(suci) - output
}

// translate makes a command that resumes the captured card resume this one.
func (c *chance) translate(raw []byte) []byte {
	command, _ := apdu.Parse(raw)
	if command.Instruction != apdu.SuspendUICC || len(c.got) != len(c.captured) || len(c.got) <= durationLength ||
		!bytes.Equal(command.Data, c.captured[durationLength:]) {
		return raw
	}
	return slices.Concat(raw[:headerLength], c.got[durationLength:])
}
