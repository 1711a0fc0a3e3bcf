package vpcd

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"
)

// The bodies of control frames.
const (
	controlPowerOff = 0x00
	controlPowerOn  = 0x01
	controlReset    = 0x02
	controlATR      = 0x04
)

const (
	headerSize = 2
	// bufferSize holds any short APDU. A longer frame gets memory of its own,
	// so that thousands of idle links stay small.
	bufferSize = 288
)

// stallTime is five of pcscd's polls.
const stallTime = 2 * time.Second

// A link is one connection to the driver.
type link struct {
	conn stream
	// Only a slot's link has these. A caller's connection is never held, since
	// that closes it.
	socket  *socket // conn, if it is TCP
	stalled func()  // see watch

	begun, polled bool        // a frame has come; the first was pcscd's poll
	stall         *time.Timer // nil unless watch is waiting
	unread        []byte      // the part of in that no frame has used yet
	in, out       [bufferSize]byte
}

func newLink(conn net.Conn) *link { return &link{conn: newStream(conn)} }

// ownLink takes conn over. From then on only the link's conn may be used.
func ownLink(conn net.Conn) *link {
	l := newLink(conn)
	l.socket, _ = l.conn.(*socket)
	return l
}

// serve answers each frame with the card that is current when it arrives.
func (l *link) serve(current func() Card) error {
	if l.socket != nil {
		defer l.socket.release()
	}
	for {
		body, err := l.readFrame()
		if l.stall != nil {
			l.stall.Stop()
			l.stall = nil
		}
		if err != nil {
			return err
		}
		if !l.begun {
			l.begun, l.polled = true, isPoll(body)
		}
		card := current()
		if card == nil {
			return ErrLeft
		}
		if err := l.handle(card, body); err != nil {
			return err
		}
		if l.socket != nil && len(body) > 1 {
			l.socket.noteCommand()
		}
	}
}

func isPoll(body []byte) bool { return len(body) == 1 && body[0] == controlATR }

// watch follows a control that gets no answer. A client's one-byte command looks
// the same, but then the driver waits for an answer for ever, and polls no more.
func (l *link) watch() {
	if l.polled && l.stalled != nil {
		l.stall = time.AfterFunc(stallTime, l.stalled)
	}
}

func (l *link) handle(card Card, body []byte) error {
	frame := l.out[:headerSize]
	if len(body) == 1 {
		switch body[0] {
		case controlATR:
			return l.writeFrame(append(frame, card.ATR()...))
		case controlPowerOn, controlReset:
			card.Reset()
			l.watch()
			return nil
		case controlPowerOff:
			powerOff(card)
			l.watch()
			return nil
		}
		// Any other byte is a client's one-byte command, which the driver
		// passes on. pcscd would hang without an answer.
	}
	return l.writeFrame(card.Transmit(frame, body))
}

func powerOff(card Card) {
	if c, ok := card.(PowerOffer); ok {
		c.PowerOff()
		return
	}
	card.Reset()
}

// writeFrame fills in the header and sends the frame in one write.
func (l *link) writeFrame(frame []byte) error {
	size := len(frame) - headerSize
	if size <= 0 {
		return ErrLeft
	}
	if size > math.MaxUint16 {
		return fmt.Errorf("%w: an answer of %d bytes", ErrFrame, size)
	}
	binary.BigEndian.PutUint16(frame, uint16(size))
	_, err := l.conn.Write(frame)
	return err
}

// readFrame returns the next body, which is valid until the next call.
func (l *link) readFrame() ([]byte, error) {
	if err := l.fill(headerSize); err != nil {
		return nil, err
	}
	end := headerSize + int(binary.BigEndian.Uint16(l.unread))
	if end == headerSize {
		return nil, fmt.Errorf("%w: it is empty", ErrFrame)
	}
	if err := l.fill(end); err != nil {
		return nil, err
	}
	body := l.unread[headerSize:end:end]
	l.unread = l.unread[end:]
	return body, nil
}

// fill reads until n bytes are unread.
func (l *link) fill(n int) error {
	if len(l.unread) >= n {
		return nil
	}
	buffer := l.in[:]
	if n > len(buffer) {
		buffer = make([]byte, n)
	}
	l.unread = buffer[:copy(buffer, l.unread)]
	for len(l.unread) < n {
		got, err := l.conn.Read(buffer[len(l.unread):])
		l.unread = buffer[:len(l.unread)+got]
		switch {
		case err == nil || len(l.unread) >= n:
		case errors.Is(err, io.EOF) && len(l.unread) > 0:
			return fmt.Errorf("%w: it ends after %d of %d bytes", ErrFrame, len(l.unread), n)
		default:
			return err
		}
	}
	return nil
}
