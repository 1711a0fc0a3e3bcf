// Package vpcd puts a card into a reader of vsmartcard's vpcd driver for
// pcscd.
//
// A frame is a two-byte big-endian length and a body. A body of one byte is a
// control, and a longer one is a command. [Serve] speaks that on one
// connection; a [Slot] also makes the connections, and lets cards come and go.
package vpcd

import (
	"errors"
	"net"
)

// DefaultAddress is the first slot of the driver's stock reader entry.
const DefaultAddress = "127.0.0.1:35963"

// A Card is what a reader holds. Its methods are called from one goroutine at
// a time. The driver waits for an answer without a timeout, so they must not
// wait for anything that may stall.
type Card interface {
	// ATR returns the answer to reset. pcscd asks every 400 ms, also in the
	// middle of an exchange, so it must not change the card's state. An empty
	// ATR means that the card left.
	ATR() []byte
	// Reset clears the session. It is called on power-on and reset, and on
	// power-off unless the card is a [PowerOffer].
	Reset()
	// Transmit appends the response to dst. It must not keep either slice. An
	// empty response means that the card left.
	Transmit(dst, command []byte) []byte
}

// A PowerOffer is a [Card] that tells power-off from power-on and reset.
type PowerOffer interface {
	PowerOff()
}

var (
	// ErrLeft ends a connection whose card left the reader.
	ErrLeft = errors.New("vpcd: the card left")
	// ErrFrame ends a connection on which a frame was empty, cut short or too
	// long to send.
	ErrFrame = errors.New("vpcd: broken frame")
)

// Serve answers the driver on conn until that fails, and returns why: io.EOF
// when the driver hung up between frames. It does not close conn.
func Serve(conn net.Conn, card Card) error {
	return newLink(conn).serve(func() Card { return card })
}
