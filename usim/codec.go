package usim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// encodeIMSI puts the identity type and the parity in front of the digits (TS 31.102 §4.2.2).
func encodeIMSI(imsi string) []byte {
	kind := "1"
	if len(imsi)%2 == 1 {
		kind = "9"
	}
	return naa.AppendLV(nil, naa.BCD(kind+imsi))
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
	return encodeContact(naa.Contact{Number: number}, numberAlpha)
}

func encodeContact(c naa.Contact, alphaLength int) []byte {
	return append(naa.Pad(naa.Alpha(c.Name), alphaLength), naa.Pad(naa.Number(c.Number), numberLength)...)
}

func decodeDialling(record []byte) string {
	if len(record) < numberLength {
		return ""
	}
	name, number := record[:len(record)-numberLength], record[len(record)-numberLength:]
	return strings.TrimSpace(naa.DecodeAlpha(name) + " " + naa.DecodeNumber(number))
}

// gsmLanguages are the languages of EF.LP, by their codes (TS 23.038 §5).
var gsmLanguages = []string{"de", "en", "it", "fr", "es", "nl", "sv", "da", "pt", "fi", "no", "el", "tr", "hu", "pl"}

// encodeGSMLanguages leaves out the languages that have no code.
func encodeGSMLanguages(languages []string) (b []byte) {
	for _, language := range languages {
		if code := slices.Index(gsmLanguages, language); code >= 0 {
			b = append(b, byte(code))
		}
	}
	return b
}

func decodeGSMLanguages(data []byte) string {
	var languages []string
	for _, code := range data {
		if int(code) < len(gsmLanguages) {
			languages = append(languages, gsmLanguages[code])
		}
	}
	return strings.Join(languages, ", ")
}

// sessionKeys returns the row of a file in which a terminal keeps keys, and that starts as empty says.
func sessionKeys(spec card.Spec, needs naa.Needs, empty string) naa.Row {
	unless := func(full naa.Decoder) naa.Decoder {
		return func(data []byte) string {
			if bytes.Equal(data, naa.Pad([]byte(empty), len(data))) {
				return "no key"
			}
			return full(data)
		}
	}
	return naa.Row{Spec: spec, Needs: needs, Empty: empty, Decode: unless(naa.Hex), Redact: unless(naa.Hidden)}
}
