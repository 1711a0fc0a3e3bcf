package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// ErrCutShort means that a capture ends inside a packet. The packets before it were whole.
var ErrCutShort = errors.New("the capture is cut short")

// ErrNoSIM is for a caller that has read a whole capture, and found no packet in it.
var ErrNoSIM = errors.New("the capture has no GSMTAP packet of type SIM")

// Packet is an ATR, or a command with its response.
type Packet struct {
	Number   int // as Wireshark counts: from 1, with the packets of other protocols
	Card     Card
	Redacted bool // secrets in it were overwritten with Blank
	IsATR    bool
	Command  []byte // as on the wire in T=0, so without a trailing Le
	Response []byte // the data and the status word, or the ATR
}

// Reader reads the GSMTAP packets of type SIM from pcap or pcapng, in bounded memory.
type Reader struct {
	frames      frameReader
	number      int
	unknownLink error // set once a frame was of a link type that cannot be read
	found       bool
	udp         udpFinder
}

// NewReader reads the start of a capture.
func NewReader(r io.Reader) (*Reader, error) {
	buffered := bufio.NewReader(r)
	magic, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(magic) > 2 && magic[0] == 0x1F && magic[1] == 0x8B {
		return nil, errors.New("the file is compressed; unpack it with gunzip")
	}
	if len(magic) < 4 || !isCapture([4]byte(magic)) {
		return nil, errors.New("not a pcap or pcapng capture")
	}
	frames, err := newFrameReader(buffered, [4]byte(magic))
	if err != nil {
		return nil, err
	}
	return &Reader{frames: frames}, nil
}

// Next returns the next packet, whose bytes are valid until the next call. At the end the error is io.EOF, or wraps
// ErrCutShort.
func (r *Reader) Next() (Packet, error) {
	for {
		if _, p, isSIM, err := r.step(); isSIM || err != nil {
			return p, err
		}
	}
}

// step reads a frame of any protocol.
func (r *Reader) step() (f frame, p Packet, isSIM bool, err error) {
	switch f, err = r.frames.next(); {
	case errors.Is(err, io.EOF) && !r.found && r.unknownLink != nil:
		return f, p, false, r.unknownLink
	case errors.Is(err, io.EOF):
		return f, p, false, io.EOF
	case err != nil:
		return f, p, false, fmt.Errorf("after packet %d: %w", r.number, err)
	}
	r.number++
	p, isSIM, err = r.decode(f)
	r.found = r.found || isSIM || err != nil
	return f, p, isSIM, err
}

func (r *Reader) decode(f frame) (p Packet, ok bool, err error) {
	first, data, known := unwrap(f.link, f.data)
	if !known {
		r.unknownLink = fmt.Errorf("link type %d is not supported; capture on Ethernet, loopback, raw IP or Linux's \"any\"", f.link)
	}
	udp := r.udp.find(first, data)
	if udp == nil {
		return p, false, nil
	}
	// Any port will do, since --gsmtap takes one. A datagram on another port has to carry the usual header.
	var g gsmtap
	if !g.decode(udp.Payload) || udp.DstPort != Port && len(g.header) != gsmtapLength {
		return p, false, nil
	}
	if len(udp.Contents)+len(udp.Payload) < int(udp.Length) {
		return p, false, fmt.Errorf("packet %d was captured only in part; capture with a larger snapshot length", r.number)
	}
	p = Packet{Number: r.number, Card: f.card, Redacted: f.redacted}
	switch {
	case g.subtype == subtypeATR:
		p.IsATR, p.Response = true, g.payload
	case g.subtype == subtypeAPDU && len(g.payload) >= statusLength:
		p.Command, p.Response = splitExchange(g.payload)
	default:
		return p, false, nil
	}
	return p, true, nil
}

// linkType is a LINKTYPE value of pcap. gopacket's type has eight bits, too few for Linux cooked v2.
type linkType uint16

const (
	linkNull      linkType = 0
	linkEthernet  linkType = 1
	linkRawLegacy linkType = 12
	linkRaw       linkType = 101
	linkLoop      linkType = 108
	linkCooked    linkType = 113
	linkIPv4      linkType = 228
	linkIPv6      linkType = 229
	linkCookedV2  linkType = 276
)

// unwrap takes off the link header, and returns the type of what follows.
func unwrap(link linkType, data []byte) (next gopacket.LayerType, payload []byte, known bool) {
	const noEtherType = -1
	length, etherType := 0, noEtherType
	switch link {
	case linkRaw, linkRawLegacy, linkIPv4, linkIPv6:
	case linkNull, linkLoop:
		length = 4
	case linkEthernet:
		length, etherType = 14, 12
	case linkCooked:
		length, etherType = 16, 14
	case linkCookedV2:
		length, etherType = 20, 0
	default:
		return gopacket.LayerTypeZero, nil, false
	}
	switch {
	case len(data) <= length:
		return gopacket.LayerTypeZero, nil, true
	case etherType != noEtherType:
		next = layers.EthernetType(binary.BigEndian.Uint16(data[etherType:])).LayerType()
	case data[length]>>4 == 6:
		next = layers.LayerTypeIPv6
	default:
		next = layers.LayerTypeIPv4
	}
	return next, data[length:], true
}

// udpFinder keeps its parsers, since making one costs more than a packet does. The zero value is ready.
type udpFinder struct {
	parsers map[gopacket.LayerType]*gopacket.DecodingLayerParser // by their first layers
	udp     layers.UDP
	decoded []gopacket.LayerType
}

// find returns nil for anything else, also for the ICMP error that quotes a datagram nobody listened for.
func (f *udpFinder) find(first gopacket.LayerType, data []byte) *layers.UDP {
	if f.parsers == nil {
		f.parsers = map[gopacket.LayerType]*gopacket.DecodingLayerParser{}
	}
	if f.parsers[first] == nil {
		f.parsers[first] = gopacket.NewDecodingLayerParser(first, new(layers.Dot1Q), new(layers.IPv4), new(layers.IPv6), &f.udp)
	}
	f.decoded = f.decoded[:0]
	_ = f.parsers[first].DecodeLayers(data, &f.decoded) // it always fails, at the first layer that is not in the list
	if len(f.decoded) == 0 || f.decoded[len(f.decoded)-1] != layers.LayerTypeUDP {
		return nil
	}
	return &f.udp
}
