package replay

import (
	"bytes"
	"slices"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
)

// chance knows the answers that no card gives twice. It must see every exchange, in order.
type chance struct {
	suspending bool // GET RESPONSE fetches a resume token
	// The last resume token in the capture, and the card's in its place.
	capturedToken, token []byte
}

// fixed returns how many bytes at the start of the captured data a card must repeat.
func (c *chance) fixed(e exchange) int {
	const duration = 2 // what SUSPEND UICC answers before the token
	command, _ := apdu.Parse(e.command)
	captured, _ := apdu.Split(e.captured)
	if command.Instruction != apdu.GetResponse {
		c.suspending = command.Instruction == apdu.SuspendUICC
	}
	switch {
	case command.Instruction == apdu.GetChallenge:
		return 0
	case command.Instruction == apdu.GetIdentity:
		return len(captured) - concealed(captured)
	case c.suspending && len(captured) > duration:
		got, _ := apdu.Split(e.got)
		c.capturedToken, c.token = slices.Clone(captured[duration:]), got[min(duration, len(got)):]
		return duration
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
	if command.Instruction != apdu.SuspendUICC || len(c.token) != len(command.Data) || !bytes.Equal(command.Data, c.capturedToken) {
		return raw
	}
	return slices.Concat(raw[:min(len(raw), headerLength)], c.token)
}
