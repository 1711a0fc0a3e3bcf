package pcsc

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"
)

// Card is a shared connection to the card in one slot.
type Card struct {
	client           *Client
	handle, protocol uint32
	scratch          []byte
}

// Connect powers the card in the named slot, unless it is powered already.
func (c *Client) Connect(reader string) (*Card, error) {
	body := connectBody{Context: c.context, Share: shareShared, Protocols: anyProtocol}
	copy(body.Reader[:len(body.Reader)-1], reader)
	if err := call(c, cmdConnect, &body, &body.Result); err != nil {
		return nil, err
	}
	return &Card{client: c, handle: body.Card, protocol: body.Protocol}, nil
}

// SpeaksT1 tells whether pcscd chose the protocol T=1, and not T=0.
func (c *Card) SpeaksT1() bool { return c.protocol == protocolT1 }

// Transmit sends one command and appends the response, with its status word, to dst.
// It does not allocate if dst has room.
func (c *Card) Transmit(dst, command []byte) ([]byte, error) {
	const (
		bodySize = 8 * 4
		pciSize  = 16
		lengthAt = 6 * 4
		resultAt = 7 * 4
	)
	c.scratch = appendWords(c.scratch[:0], bodySize, uint32(cmdTransmit),
		c.handle, c.protocol, pciSize, uint32(len(command)), c.protocol, pciSize, maxResponse, 0)
	c.scratch = append(c.scratch, command...)
	if err := c.client.write(c.scratch); err != nil {
		return dst, err
	}

	reply := c.scratch[:bodySize]
	if _, err := io.ReadFull(c.client.replies, reply); err != nil {
		return dst, explain(err)
	}
	if result := Error(binary.NativeEndian.Uint32(reply[resultAt:])); result != 0 {
		return dst, result
	}
	length := binary.NativeEndian.Uint32(reply[lengthAt:])
	if length > maxResponse {
		return dst, fmt.Errorf("pcscd announces a response of %d bytes; the limit is %d", length, maxResponse)
	}
	whole := slices.Grow(dst, int(length))[:len(dst)+int(length)]
	if _, err := io.ReadFull(c.client.replies, whole[len(dst):]); err != nil {
		return dst, explain(err)
	}
	return whole, nil
}

// Reset resets the card and keeps the connection.
func (c *Card) Reset() error {
	body := reconnectBody{Card: c.handle, Share: shareShared, Protocols: anyProtocol, Disposition: resetCard}
	if err := call(c.client, cmdReconnect, &body, &body.Result); err != nil {
		return err
	}
	c.protocol = body.Protocol
	return nil
}

// Close ends the connection and leaves the card as it is.
func (c *Card) Close() error {
	body := disconnectBody{Card: c.handle, Disposition: leaveCard}
	return call(c.client, cmdDisconnect, &body, &body.Result)
}
