package naa

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// Unpadded returns data without the FF at its end.
func Unpadded(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0xFF {
		data = data[:len(data)-1]
	}
	return data
}

// Pad returns data with FF up to size.
func Pad(data []byte, size int) []byte {
	return append(data, bytes.Repeat([]byte{0xFF}, max(0, size-len(data)))...)
}

// Hex words bytes that have no better reading, with long padding left out.
func Hex(data []byte) string {
	const shownPadding = 4
	if used := Unpadded(data); len(data)-len(used) > shownPadding {
		return hex.EncodeToString(used) + "ff..."
	}
	return hex.EncodeToString(data)
}

// BCD packs digits two to a byte, the first in the low half, with F to fill the last. It skips all else.
func BCD(digits string) (b []byte) {
	n := 0
	for _, r := range digits {
		switch {
		case r < '0' || r > '9':
			continue
		case n%2 == 0:
			b = append(b, 0xF0|byte(r-'0'))
		default:
			b[len(b)-1] = b[len(b)-1]&0x0F | byte(r-'0')<<4
		}
		n++
	}
	return b
}

// DecodeBCD undoes BCD.
func DecodeBCD(data []byte) string {
	var digits []byte
	for _, b := range data {
		for _, half := range []byte{b & 0x0F, b >> 4} {
			if half != 0x0F {
				digits = append(digits, "0123456789*#pwe"[half])
			}
		}
	}
	return string(digits)
}

// PLMN is a network: an MCC of three digits, then an MNC of two or three.
type PLMN string

// Bytes codes the network as TS 24.008 §10.5.1.3 does.
func (p PLMN) Bytes() []byte {
	digit := func(i int) byte {
		if i >= len(p) {
			return 0x0F
		}
		return p[i] & 0x0F
	}
	return []byte{digit(1)<<4 | digit(0), digit(5)<<4 | digit(2), digit(4)<<4 | digit(3)}
}

// DecodePLMN reads three bytes as MCC-MNC, or returns "" for an unused entry.
func DecodePLMN(b []byte) string {
	if len(b) < 3 || b[0] == 0xFF {
		return ""
	}
	return DecodeBCD([]byte{b[0], b[1] | 0xF0}) + "-" + DecodeBCD([]byte{b[2], b[1]>>4 | 0xF0})
}

// Domain returns the network's part of the names in TS 23.003, such as mnc001.mcc001.
func (p PLMN) Domain() string {
	mcc := p[:min(3, len(p))]
	return fmt.Sprintf("mnc%03s.mcc%s", p[len(mcc):], mcc)
}

// IMSDomain returns the home network's domain name for IMS (TS 23.003 §13.2).
func (p PLMN) IMSDomain() string { return "ims." + p.Domain() + ".3gppnetwork.org" }

const (
	numberInternational = 0x91
	numberUnknown       = 0x81
	numberField         = 12
)

// Number codes a telephone number in its field of twelve bytes (TS 31.102 §4.4.2.3).
func Number(number string) []byte {
	kind, digits := byte(numberUnknown), BCD(number)
	if strings.HasPrefix(number, "+") {
		kind = numberInternational
	}
	return Pad(append([]byte{byte(1 + len(digits)), kind}, digits...), numberField)
}

// DecodeNumber undoes Number.
func DecodeNumber(field []byte) string {
	if len(field) < 2 || field[0] < 2 || int(field[0]) >= len(field) {
		return ""
	}
	digits := DecodeBCD(field[2 : 1+field[0]])
	if field[1] == numberInternational {
		return "+" + digits
	}
	return digits
}

// TagValue is the tag of the one data object that most of the ISIM's files hold.
const TagValue tlv.Tag = 0x80

// Text codes an identity, a name or a URI.
func Text(text string) []byte { return tlv.Append(nil, TagValue, text) }

// DecodeText undoes Text.
func DecodeText(data []byte) string {
	text, _ := tlv.Find(data, TagValue)
	return string(text)
}

// The address types of TS 31.103 §4.2.8.
const (
	addressFQDN = iota
	addressIPv4
	addressIPv6
)

// Address codes a host name or an IP address, as EF.P-CSCF and EF.ePDGId hold it.
func Address(host string) []byte {
	value := append([]byte{addressFQDN}, host...)
	if ip, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil && ip.Is4() {
		value = append([]byte{addressIPv4}, ip.AsSlice()...)
	} else if err == nil {
		value = append([]byte{addressIPv6}, ip.AsSlice()...)
	}
	return tlv.Append(nil, TagValue, value)
}

// Addresses undoes one Address, or several in a row.
func Addresses(data []byte) (hosts []string) {
	for _, value := range tlv.All(data) {
		if len(value) == 0 {
			continue
		}
		if ip, ok := netip.AddrFromSlice(value[1:]); ok && value[0] != addressFQDN {
			hosts = append(hosts, ip.String())
		} else if len(value) > 1 {
			hosts = append(hosts, string(value[1:]))
		}
	}
	return hosts
}

// DecodeAddresses is [Addresses] in one line.
func DecodeAddresses(data []byte) string { return strings.Join(Addresses(data), ", ") }

// AddressList is the decoder of a file or a record with addresses.
func AddressList(data []byte) Value {
	hosts := Addresses(data)
	return Named("addresses", hosts, strings.Join(hosts, ", "))
}

// AppendLV appends values, each behind a length of one byte.
func AppendLV[T ~[]byte](dst []byte, values ...T) []byte {
	for _, value := range values {
		dst = append(append(dst, byte(len(value))), value...)
	}
	return dst
}

// SplitLV reads so many values as AppendLV writes them. It returns nil where one is cut short.
func SplitLV(data []byte, count int) (values [][]byte, rest []byte) {
	for range count {
		if len(data) == 0 || int(data[0]) >= len(data) {
			return nil, nil
		}
		end := 1 + int(data[0])
		values, data = append(values, data[1:end]), data[end:]
	}
	return values, data
}

// Administrative is EF.AD (TS 31.102 §4.2.18, TS 31.103 §4.2.5).
type Administrative struct {
	Mode string `json:"mode"`
	// MNCLength is 0 in a file that does not give it.
	MNCLength int `json:"mnc_length,omitempty"`
}

func (a Administrative) String() string {
	if a.MNCLength == 0 {
		return a.Mode + " operation"
	}
	return fmt.Sprintf("%s operation, MNC of %d digits", a.Mode, a.MNCLength)
}

// DecodeAD reads EF.AD.
func DecodeAD(data []byte) Value {
	a := Administrative{Mode: fmt.Sprintf("mode %02X", data[0])}
	for name, mode := range OperationModes {
		if byte(mode) == data[0] {
			a.Mode = name
		}
	}
	if len(data) >= 4 {
		a.MNCLength = int(data[3] & 0x0F)
	}
	return a
}

// OperationMode is the first byte of EF.AD.
type OperationMode byte

// OperationModes has the modes by their names in card files.
var OperationModes = map[string]OperationMode{
	"normal": 0x00, "normal_specific": 0x01, "maintenance": 0x02, "cell_test": 0x04,
	"type_approval": 0x80, "type_approval_specific": 0x81,
}
