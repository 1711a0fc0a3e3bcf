package usim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/naa"
)

// encodeIMSI puts the identity type and the parity in front of the digits (TS 31.102 §4.2.2).
func encodeIMSI(imsi string) []byte {
	kind := "1"
	if len(imsi)%2 == 1 {
		kind = "9"
	}
	return naa.AppendLV(nil, naa.BCD(kind+imsi))
}

func decodeIMSI(data []byte) string {
	values, _ := naa.SplitLV(data, 1)
	if values == nil {
		return ""
	}
	digits := naa.DecodeBCD(values[0])
	return digits[min(1, len(digits)):]
}

func (c *Config) accessClasses() []byte {
	if c.ACC != nil || c.IMSI == "" {
		return c.ACC
	}
	return binary.BigEndian.AppendUint16(nil, 1<<(c.IMSI[len(c.IMSI)-1]&0x0F))
}

func decodeACC(data []byte) string {
	var classes []string
	for class := 0; class < 16 && len(data) == 2; class++ {
		if binary.BigEndian.Uint16(data)&(1<<class) != 0 {
			classes = append(classes, "class "+strconv.Itoa(class))
		}
	}
	return strings.Join(classes, ", ")
}

func encodeSPN(name string) []byte {
	if name == "" {
		return nil
	}
	return append([]byte{0}, naa.Alpha(name)...)
}

func decodeSPN(data []byte) string { return naa.DecodeAlpha(data[1:]) }

func decodeSearchPeriod(data []byte) string {
	if data[0] == 0 {
		return "no search"
	}
	return fmt.Sprintf("every %d minutes", 6*int(data[0]))
}

// encodeEmergencyCode leaves the name empty, and gives no service category (§4.2.21).
func encodeEmergencyCode(code string) []byte {
	return append(naa.Pad(naa.BCD(code), emergencySize-1), 0)
}

func decodeEmergencyCode(record []byte) string { return naa.DecodeBCD(record[:min(3, len(record))]) }

func encodeDialling(number string) []byte {
	if number == "" {
		return nil
	}
	return append(naa.Pad(nil, numberAlpha), naa.Number(number)...)
}

func decodeDialling(record []byte) string {
	if len(record) < numberLength {
		return ""
	}
	name, number := record[:len(record)-numberLength], record[len(record)-numberLength:]
	return strings.TrimSpace(naa.DecodeAlpha(name) + " " + naa.DecodeNumber(number))
}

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

const networkLength = 5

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

// decodeList words the used entries of a list that start with a PLMN.
func decodeList(data []byte, length int, rest func([]byte) string) string {
	var entries []string
	for entry := range slices.Chunk(data, length) {
		if plmn := naa.DecodePLMN(entry); plmn != "" && len(entry) == length {
			entries = append(entries, plmn+rest(entry[3:]))
		}
	}
	if entries == nil {
		return "none"
	}
	return strings.Join(entries, ", ")
}

func decodeNetworks(data []byte) string {
	return decodeList(data, networkLength, func(b []byte) string { return " " + Technologies(binary.BigEndian.Uint16(b)).String() })
}

func decodePLMNs(data []byte) string { return decodeList(data, 3, func([]byte) string { return "" }) }

// noLocation is a location file of a card that has not attached: no temporary identity, and "not updated".
func noLocation(identityLength int, plmn []byte, area string) []byte {
	return slices.Concat(naa.Pad(nil, identityLength), plmn, []byte(area), []byte{1})
}

func decodeLocation(identityLength int) naa.Decoder {
	return func(data []byte) string {
		if len(data) < identityLength+4 {
			return ""
		}
		area, status := data[identityLength:len(data)-1], "not updated"
		if data[len(data)-1]&0x07 == 0 {
			status = fmt.Sprintf("updated, identity %x", data[:identityLength])
		}
		return fmt.Sprintf("%s area %x, %s", naa.DecodePLMN(area), area[3:], status)
	}
}
