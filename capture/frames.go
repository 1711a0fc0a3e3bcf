package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// pcapgo's readers are not used: they allocate whatever a length field asks for, panic on some damaged options, and
// cannot tell Linux cooked v2.

// The limits of a capture that is read.
const (
	maxBlock      = 16 << 20 // Wireshark's own
	maxInterfaces = 1 << 17
	maxText       = 255 // what is kept of an interface's name or description
)

const (
	magicMicroseconds = 0xA1B2C3D4
	magicNanoseconds  = 0xA1B23C4D
	magicSection      = 0x1A2B3C4D

	blockSection        = 0x0A0D0D0A
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6

	optionEnd         = 0
	optionComment     = 1
	optionName        = 2
	optionDescription = 3
)

var errDamaged = errors.New("the capture is damaged")

// origin describes the interface that a frame was captured on.
type origin struct {
	link     linkType
	card     Card
	redacted bool
}

type frame struct {
	origin
	data []byte

	// The rest of what a pcapng block says of it.
	order   byteOrder
	index   uint32 // of the interface
	time    uint64 // in the interface's units, which for pcap are nanoseconds
	length  uint32 // on the wire
	options []byte
}

type frameReader interface {
	// next returns io.EOF only between frames.
	next() (frame, error)
}

// orderOf returns the byte order in which b is one of the magic numbers, or nil.
func orderOf(b []byte, magics ...uint32) byteOrder {
	for _, order := range []byteOrder{binary.LittleEndian, binary.BigEndian} {
		if slices.Contains(magics, order.Uint32(b)) {
			return order
		}
	}
	return nil
}

func isCapture(magic [4]byte) bool {
	return orderOf(magic[:], blockSection, magicMicroseconds, magicNanoseconds) != nil
}

func newFrameReader(r *bufio.Reader, magic [4]byte) (frameReader, error) {
	in := input{r: r, order: orderOf(magic[:], magicMicroseconds, magicNanoseconds)}
	if in.order == nil {
		return &ngReader{input: in}, nil
	}
	header, err := in.read(24)
	if err != nil {
		return nil, err
	}
	p := &pcapReader{input: in, link: linkType(in.order.Uint32(header[20:])), unit: time.Microsecond}
	if orderOf(magic[:], magicNanoseconds) != nil {
		p.unit = time.Nanosecond
	}
	return p, nil
}

type input struct {
	r      *bufio.Reader
	order  byteOrder
	buffer []byte
}

// peek returns the header of the next record, and leaves it unread.
func (in *input) peek(n int) ([]byte, error) {
	header, err := in.r.Peek(n)
	if len(header) > 0 && errors.Is(err, io.EOF) {
		return nil, ErrCutShort
	}
	return header, err
}

func (in *input) read(n int64) ([]byte, error) {
	if n > maxBlock {
		return nil, fmt.Errorf("%w: a record has %d bytes, and the limit is %d MiB", errDamaged, n, maxBlock>>20)
	}
	in.buffer = slices.Grow(in.buffer[:0], int(n))[:n]
	_, err := io.ReadFull(in.r, in.buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, ErrCutShort
	}
	return in.buffer, err
}

type pcapReader struct {
	input
	link linkType
	unit time.Duration // of a time stamp's fraction
}

func (p *pcapReader) next() (frame, error) {
	const recordHeader = 16
	header, err := p.peek(recordHeader)
	if err != nil {
		return frame{}, err
	}
	record, err := p.read(recordHeader + int64(p.order.Uint32(header[8:])))
	if err != nil {
		return frame{}, err
	}
	at := uint64(p.order.Uint32(record))*uint64(time.Second) + uint64(p.order.Uint32(record[4:]))*uint64(p.unit)
	return frame{origin: origin{link: p.link}, data: record[recordHeader:], order: p.order, time: at, length: p.order.Uint32(record[12:])}, nil
}

type ngReader struct {
	input
	interfaces []origin // of the current section
	// passed, if set, gets each whole block that holds no packet.
	passed func(kind uint32, block []byte)
}

func (n *ngReader) next() (frame, error) {
	for {
		kind, body, err := n.block()
		if err != nil {
			return frame{}, err
		}
		switch kind {
		case blockSection:
			n.interfaces = nil
		case blockInterface:
			if err := n.addInterface(body); err != nil {
				return frame{}, err
			}
		case blockEnhancedPacket, blockObsoletePacket, blockSimplePacket:
			return n.packet(kind, body)
		}
		if n.passed != nil {
			n.passed(kind, n.buffer)
		}
	}
}

// block reads a type, a length, the body, and the length again.
func (n *ngReader) block() (kind uint32, body []byte, err error) {
	const overhead = 12
	header, err := n.peek(overhead)
	if err != nil {
		return 0, nil, err
	}
	if orderOf(header, blockSection) != nil {
		if n.order = orderOf(header[8:], magicSection); n.order == nil {
			return 0, nil, errDamaged
		}
	}
	length := n.order.Uint32(header[4:])
	block, err := n.read(int64(length))
	if err != nil {
		return 0, nil, err
	}
	if length < overhead || n.order.Uint32(block[length-4:]) != length {
		return 0, nil, errDamaged
	}
	return n.order.Uint32(block), block[8 : length-4], nil
}

func (n *ngReader) addInterface(body []byte) error {
	const optionsOffset = 8
	if len(body) < optionsOffset {
		return errDamaged
	}
	if len(n.interfaces) == maxInterfaces {
		return fmt.Errorf("the capture has more than %d interfaces", maxInterfaces)
	}
	o := origin{link: linkType(n.order.Uint16(body))}
	for code, value := range eachOption(n.order, body[optionsOffset:]) {
		switch text := string(value[:min(len(value), maxText)]); {
		case value == nil:
			return errDamaged
		case code == optionName:
			o.card.Name = text
		case code == optionDescription && strings.HasPrefix(text, iccidPrefix):
			o.card.ICCID = text[len(iccidPrefix):]
		case code == optionComment && text == redactedComment:
			o.redacted = true
		}
	}
	n.interfaces = append(n.interfaces, o)
	return nil
}

func (n *ngReader) packet(kind uint32, body []byte) (frame, error) {
	f := frame{order: n.order}
	var captured uint32
	switch {
	case kind == blockSimplePacket && len(body) >= 4:
		f.length, body = n.order.Uint32(body), body[4:]
		captured = min(f.length, uint32(len(body)))
	case len(body) < 20:
		return frame{}, errDamaged
	default:
		if f.index = n.order.Uint32(body); kind == blockObsoletePacket {
			f.index = uint32(n.order.Uint16(body))
		}
		f.time = uint64(n.order.Uint32(body[4:]))<<32 | uint64(n.order.Uint32(body[8:]))
		captured, f.length, body = n.order.Uint32(body[12:]), n.order.Uint32(body[16:]), body[20:]
	}
	if f.index >= uint32(len(n.interfaces)) || captured > uint32(len(body)) {
		return frame{}, errDamaged
	}
	f.origin, f.data, f.options = n.interfaces[f.index], body[:captured], body[min(padded(int(captured)), len(body)):]
	return f, nil
}
