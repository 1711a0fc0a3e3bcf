package siplink

import (
	"bytes"
	"net"
	"net/netip"
	"regexp"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/vsim-project/vsim/capture"
)

type direction uint8

const (
	outgoing direction = iota
	incoming
)

// tap makes up the packets that carried one channel's messages. It has no handshakes and no bare acknowledgements.
type tap struct {
	options   *Options
	transport Transport
	ends      [2]netip.AddrPort // the sender in each direction
	sent      [2]uint32         // bytes so far
}

// keyParameter is how an S-CSCF gives CK and IK to the P-CSCF (TS 24.229 §7.2A.1). A terminal that talks to the
// S-CSCF itself gets them too.
var keyParameter = regexp.MustCompile(`(?i)\b[ci]k\s*=\s*\\?"?([0-9a-f]+)`)

func blankKeys(message []byte) []byte {
	message = bytes.Clone(message)
	for _, match := range keyParameter.FindAllSubmatch(message, -1) {
		copy(match[1], bytes.Repeat([]byte{capture.Blank}, len(match[1])))
	}
	return message
}

func (t *tap) record(d direction, data []byte) {
	const segment = 32 << 10
	if t.options.Record == nil || len(data) == 0 {
		return
	}
	if !t.options.ShowSecrets {
		data = blankKeys(data)
	}
	if t.transport == UDP {
		t.frame(d, data)
		return
	}
	for part := range slices.Chunk(data, segment) {
		t.frame(d, part)
	}
}

func (t *tap) frame(d direction, payload []byte) {
	from, to, noMAC := t.ends[d], t.ends[1-d], make(net.HardwareAddr, 6)
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	protocol := layers.IPProtocolUDP
	if t.transport == TCP {
		protocol, transport = layers.IPProtocolTCP, &layers.TCP{
			SrcPort: layers.TCPPort(from.Port()), DstPort: layers.TCPPort(to.Port()),
			Seq: 1 + t.sent[d], Ack: 1 + t.sent[1-d], ACK: true, PSH: true, Window: 0xFFFF,
		}
	}
	t.sent[d] += uint32(len(payload))

	source, destination := from.Addr().AsSlice(), to.Addr().AsSlice()
	var network interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: source, DstIP: destination}
	ethernet := &layers.Ethernet{SrcMAC: noMAC, DstMAC: noMAC, EthernetType: layers.EthernetTypeIPv4}
	if from.Addr().Is6() {
		network = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: source, DstIP: destination}
		ethernet.EthernetType = layers.EthernetTypeIPv6
	}
	_ = transport.SetNetworkLayerForChecksum(network) // it takes both versions of IP
	buffer, options := gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if gopacket.SerializeLayers(buffer, options, ethernet, network, transport, gopacket.Payload(payload)) == nil {
		t.options.Record(buffer.Bytes())
	}
}
