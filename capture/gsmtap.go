package capture

import (
	"slices"

	"github.com/google/gopacket"

	"github.com/vsim-project/vsim/card/apdu"
)

// Port is GSMTAP's UDP port.
const Port = 4729

// The GSMTAP header. A SIM's packets leave its radio fields zero.
const (
	gsmtapVersion = 2
	gsmtapLength  = 16
	gsmtapTypeSIM = 4
	subtypeOffset = 12
	subtypeAPDU   = 0
	subtypeATR    = 1
)

const (
	headerLength = 5 // CLA, INS, P1, P2, P3
	statusLength = 2
	// maxCommand is what is kept of a command. It leaves room in a datagram for any response.
	maxCommand = 60000
)

// layerTypeGSMTAP takes the port as its number, which gopacket leaves to applications from 1000 up.
var layerTypeGSMTAP = gopacket.RegisterLayerType(Port, gopacket.LayerTypeMetadata{Name: "GSMTAP"})

// gsmtap is the gopacket layer of a GSMTAP packet of type SIM.
type gsmtap struct {
	subtype         uint8
	header, payload []byte
}

func (*gsmtap) LayerType() gopacket.LayerType { return layerTypeGSMTAP }

func (g *gsmtap) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	header, err := b.PrependBytes(gsmtapLength)
	copy(header, []byte{gsmtapVersion, gsmtapLength / 4, gsmtapTypeSIM, subtypeOffset: g.subtype, gsmtapLength - 1: 0})
	return err
}

// decode returns false for anything else.
func (g *gsmtap) decode(data []byte) bool {
	if len(data) < gsmtapLength || data[0] != gsmtapVersion || data[2] != gsmtapTypeSIM {
		return false
	}
	length := 4 * int(data[1])
	if length < gsmtapLength || length > len(data) {
		return false
	}
	*g = gsmtap{subtype: data[subtypeOffset], header: data[:length], payload: data[length:]}
	return true
}

// serializer builds packets in one buffer.
type serializer struct {
	buffer  gopacket.SerializeBuffer
	payload []byte
}

// serialize returns e as GSMTAP inside the outer layers. The next call overwrites the result.
func (s *serializer) serialize(e event, outer ...gopacket.SerializableLayer) ([]byte, error) {
	s.payload = append(appendCommand(s.payload[:0], e.command), e.response...)
	return s.wrap(s.payload, append(slices.Clip(outer), &gsmtap{subtype: e.subtype})...)
}

// wrap returns a payload inside the layers. The next call overwrites the result.
func (s *serializer) wrap(payload []byte, outer ...gopacket.SerializableLayer) ([]byte, error) {
	if s.buffer == nil {
		s.buffer = gopacket.NewSerializeBuffer()
	}
	all := append(slices.Clip(outer), gopacket.Payload(payload))
	err := gopacket.SerializeLayers(s.buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...)
	return s.buffer.Bytes(), err
}

// appendCommand appends a command as T=0 carries it: five bytes of header, the data, and no Le. One that does not
// parse stays as it came.
func appendCommand(dst, raw []byte) []byte {
	c, err := apdu.Parse(raw)
	if err != nil {
		return append(dst, raw[:min(len(raw), maxCommand)]...)
	}
	return append(append(dst, byte(c.Class), byte(c.Instruction), c.P1, c.P2, c.P3), c.Data...)
}

// splitExchange cuts a payload of at least two bytes into command and response. GSMTAP does not say which way the
// data went, so it is taken as the card's where the instruction reads and the card did not refuse.
func splitExchange(payload []byte) (command, response []byte) {
	end := len(payload) - statusLength
	if end > headerLength {
		c, err := apdu.Parse(payload[:headerLength])
		if _, status := apdu.Split(payload); err == nil && c.ReadsData() && !status.Failed() {
			end = headerLength
		}
	}
	return payload[:end:end], payload[end:]
}
