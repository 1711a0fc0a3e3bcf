package usim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Technologies is a set of radio access technologies (§4.2.5).
type Technologies uint16

// The technologies.
const (
	UTRAN  Technologies = 0x8000
	EUTRAN Technologies = 0x4000
	NGRAN  Technologies = 0x0800
	GSM    Technologies = 0x0080

	AllTechnologies = UTRAN | EUTRAN | NGRAN | GSM
)

// String lists the technologies by their generations.
func (t Technologies) String() string {
	var names []string
	for i, one := range []Technologies{GSM, UTRAN, EUTRAN, NGRAN} {
		if t&one != 0 {
			names = append(names, fmt.Sprintf("%dg", i+2))
		}
	}
	return strings.Join(names, " ")
}

// Network is an entry of a PLMN selector.
type Network struct {
	PLMN         naa.PLMN
	Technologies Technologies
}

const plmnLength, networkLength = 3, 5

func encodeNetworks(networks []Network) (b []byte) {
	if networks == nil {
		return nil
	}
	for _, n := range networks {
		b = binary.BigEndian.AppendUint16(append(b, n.PLMN.Bytes()...), uint16(n.Technologies))
	}
	for len(b) < selectorSize {
		b = append(b, 0xFF, 0xFF, 0xFF, 0, 0)
	}
	return b
}

// encodePLMNs tells an empty list, which gives an empty file, from nil, which leaves the file to its default.
func encodePLMNs(plmns []naa.PLMN) []byte {
	if plmns == nil {
		return nil
	}
	b := []byte{}
	for _, plmn := range plmns {
		b = append(b, plmn.Bytes()...)
	}
	return b
}

// decodeList words the used entries of a list that start with a PLMN.
func decodeList(data []byte, length int, rest func([]byte) string) string {
	var entries []string
	for entry := range slices.Chunk(data, length) {
		if plmn := naa.DecodePLMN(entry); plmn != "" && len(entry) == length {
			entries = append(entries, strings.TrimSpace(plmn+" "+rest(entry[plmnLength:])))
		}
	}
	if entries == nil {
		return "none"
	}
	return strings.Join(entries, ", ")
}

func decodeNetworks(data []byte) string {
	return decodeList(data, networkLength, func(b []byte) string { return Technologies(binary.BigEndian.Uint16(b)).String() })
}

func decodePLMNs(data []byte) string {
	return decodeList(data, plmnLength, func([]byte) string { return "" })
}

func encodeEPDGs(hosts []string) []byte {
	if hosts == nil {
		return nil
	}
	return append([]byte{}, slices.Concat(naa.Each(hosts, naa.Address)...)...)
}

// encodeEPDGSelection gives one network priority 1 and the operator identifier FQDN (§4.2.104).
func encodeEPDGSelection(plmn naa.PLMN) []byte {
	return tlv.Append(nil, naa.TagValue, append(plmn.Bytes(), 0, 1, 0))
}

func decodeEPDGSelection(data []byte) string {
	entries, ok := tlv.Find(data, naa.TagValue)
	if !ok {
		return ""
	}
	return decodeList(entries, plmnLength+3, func(b []byte) string {
		by := "operator"
		if b[2] == 1 {
			by = "location"
		}
		return fmt.Sprintf("priority %d by %s", binary.BigEndian.Uint16(b), by)
	})
}

// location is the layout of a location file: a temporary identity, a PLMN, an area code, and at the end a status.
type location struct{ identity, area, reserved int }

// The layouts of §4.2.17, §4.2.23, §4.2.91 and §4.4.11.2. A routing area is a location area and one more byte.
var (
	circuitLocation = location{identity: 4, area: 2, reserved: 1}
	packetLocation  = location{identity: 7, area: 3}
	epsLocation     = location{identity: 12, area: 2}
	fiveGLocation   = location{identity: 13, area: 3}
)

const notUpdated = 1

// unattached is the file of a card that has never attached (annex E).
func (l location) unattached(home naa.PLMN) []byte {
	area := make([]byte, l.area)
	if l == packetLocation {
		area[2] = 0xFF
	}
	return slices.Concat(naa.Pad(nil, l.identity), home.Bytes(), area, naa.Pad(nil, l.reserved), []byte{notUpdated})
}

func (l location) decode(data []byte) string {
	if len(data) != l.identity+plmnLength+l.area+l.reserved+1 {
		return ""
	}
	place, status := data[l.identity:], "not allowed"
	switch data[len(data)-1] & 0x07 {
	case 0:
		status = fmt.Sprintf("updated, identity %x", data[:l.identity])
	case notUpdated:
		status = "not updated"
	}
	return strings.TrimSpace(fmt.Sprintf("%s area %x, %s", naa.DecodePLMN(place), place[plmnLength:][:l.area], status))
}
