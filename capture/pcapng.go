package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"net"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// What an interface's description and comment tell a reader of the capture.
const (
	iccidPrefix     = "ICCID "
	redactedComment = "PINs and keys are blanked"
)

// encoder turns events into one pcapng section, a piece at a time. A card gets its interface with its first packet.
type encoder struct {
	pending    bytes.Buffer // the piece being built
	writer     *pcapgo.NgWriter
	comment    string
	interfaces map[Card]int
	committed  int // interfaces in the pieces that were written

	serializer
	outer []gopacket.SerializableLayer
}

// newEncoder returns an encoder whose pending piece is the section header.
func newEncoder(redacted bool) (*encoder, error) {
	loopback, noMAC := net.IP{127, 0, 0, 1}, make(net.HardwareAddr, 6)
	ethernet := &layers.Ethernet{SrcMAC: noMAC, DstMAC: noMAC, EthernetType: layers.EthernetTypeIPv4}
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: loopback, DstIP: loopback}
	udp := &layers.UDP{SrcPort: Port, DstPort: Port}
	e := &encoder{interfaces: map[Card]int{}, outer: []gopacket.SerializableLayer{ethernet, ip, udp}}
	if redacted {
		e.comment = redactedComment
	}
	var err error
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "vsim"}}
	if e.writer, err = pcapgo.NewNgWriterInterface(&e.pending, pcapgo.NgInterface{}, options); err != nil {
		return nil, err
	}
	if err := errors.Join(e.writer.Flush(), udp.SetNetworkLayerForChecksum(ip)); err != nil {
		return nil, err
	}
	// pcapgo insists on a first interface, but no card has spoken yet: keep the section header alone.
	e.pending.Truncate(int(binary.LittleEndian.Uint32(e.pending.Bytes()[4:])))
	return e, nil
}

func (e *encoder) add(ev event) (err error) {
	data := ev.response
	if !ev.foreign {
		if data, err = e.serialize(ev, e.outer...); err != nil {
			return err
		}
	}
	index, err := e.interfaceOf(ev.card)
	if err != nil {
		return err
	}
	f := frame{data: data, order: binary.LittleEndian, index: uint32(index), time: uint64(ev.time.UnixNano()), length: uint32(len(data))}
	_, err = e.pending.Write(f.appendBlock(e.pending.AvailableBuffer(), ev.comment))
	return err
}

func (e *encoder) interfaceOf(card Card) (int, error) {
	index, known := e.interfaces[card]
	if known {
		return index, nil
	}
	index = len(e.interfaces)
	e.interfaces[card] = index
	_, err := e.writer.AddInterface(pcapgo.NgInterface{
		Name: card.Name, Description: iccidPrefix + card.ICCID, Comment: e.comment, LinkType: layers.LinkTypeEthernet,
	})
	return index, errors.Join(err, e.writer.Flush())
}

// commit notes that the pending piece was written.
func (e *encoder) commit() {
	e.pending.Reset()
	e.committed = len(e.interfaces)
}

// discard forgets the pending piece and the interfaces that it declared.
func (e *encoder) discard() {
	e.pending.Reset()
	maps.DeleteFunc(e.interfaces, func(_ Card, index int) bool { return index >= e.committed })
}
