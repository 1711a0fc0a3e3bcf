package usim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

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

func decodeACC(data []byte) naa.Value {
	if len(data) != 2 {
		return nil
	}
	classes, names := []int{}, []string{}
	for class := range 16 {
		if naa.Uint(data)&(1<<class) != 0 {
			classes, names = append(classes, class), append(names, "class "+strconv.Itoa(class))
		}
	}
	return naa.Named("classes", classes, cmp.Or(strings.Join(names, ", "), "none"))
}

func encodeSPN(name string) []byte {
	if name == "" {
		return nil
	}
	return append([]byte{0}, naa.Alpha(name)...)
}

// providerName is EF.SPN (§4.2.12).
type providerName struct {
	Name    string `json:"name"`
	Display byte   `json:"display_condition"`
}

func (p providerName) String() string { return cmp.Or(p.Name, "no name") }

func decodeSPN(data []byte) naa.Value { return providerName{naa.DecodeAlpha(data[1:]), data[0]} }

func decodeSearchPeriod(data []byte) naa.Value {
	if data[0] == 0 {
		return naa.Named("minutes", 0, "no search")
	}
	minutes := 6 * int(data[0])
	return naa.Named("minutes", minutes, fmt.Sprintf("every %d minutes", minutes))
}

// encodeEmergencyCode leaves the name empty, and gives no service category (§4.2.21).
func encodeEmergencyCode(code string) []byte {
	return append(naa.Pad(naa.BCD(code), emergencySize-1), 0)
}

const emergencyCodeSize = 3

// emergencyCode is a record of the USIM's EF.ECC. The categories are those of TS 24.008 §10.5.4.33.
type emergencyCode struct {
	Code       string   `json:"code"`
	Name       string   `json:"name,omitempty"`
	Categories []string `json:"categories"`
}

func (e emergencyCode) String() string { return cmp.Or(e.Code, "none") }

func decodeEmergencyCode(record []byte) naa.Value {
	last := len(record) - 1
	if last < emergencyCodeSize {
		return nil
	}
	return emergencyCode{
		naa.DecodeBCD(record[:emergencyCodeSize]), naa.DecodeAlpha(record[emergencyCodeSize:last]),
		naa.Flags(record[last], "police", "ambulance", "fire_brigade", "marine_guard", "mountain_rescue", "manual_ecall", "automatic_ecall"),
	}
}

// decodeGSMEmergencyCodes reads DF.GSM's EF.ECC, which has the codes alone.
func decodeGSMEmergencyCodes(data []byte) naa.Value {
	return entries("codes", data, emergencyCodeSize, naa.DecodeBCD)
}

// entries reads a list whose entries have one length, without those that are unused.
func entries[T any](name string, data []byte, length int, read func([]byte) T) naa.Value {
	var list []T
	for entry := range slices.Chunk(data, length) {
		if len(entry) == length && len(naa.Unpadded(entry[:min(length, plmnLength)])) > 0 {
			list = append(list, read(entry))
		}
	}
	return naa.List(name, list, ", ")
}

func encodeDialling(number string) []byte {
	if number == "" {
		return nil
	}
	return encodeContact(naa.Contact{Number: number}, numberAlpha)
}

func encodeContact(c naa.Contact, alphaLength int) []byte {
	return append(naa.Pad(naa.Alpha(c.Name), alphaLength), naa.Pad(naa.Number(c.Number), numberLength)...)
}

func decodeDialling(record []byte) naa.Value {
	if len(record) < numberLength {
		return nil
	}
	name, number := record[:len(record)-numberLength], record[len(record)-numberLength:]
	if len(naa.Unpadded(name)) > 0 && name[0] == 0xFF { // what follows padding is no name
		return nil
	}
	if c := (naa.Contact{Name: naa.DecodeAlpha(name), Number: naa.DecodeNumber(number)}); c != (naa.Contact{}) {
		return c
	}
	return nil
}

// decodeBarred reads a record of EF.BDN, which has one more byte at its end.
func decodeBarred(record []byte) naa.Value { return decodeDialling(record[:len(record)-1]) }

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

func decodeGSMLanguages(data []byte) naa.Value {
	var languages []string
	for _, code := range data {
		if int(code) < len(gsmLanguages) {
			languages = append(languages, gsmLanguages[code])
		}
	}
	return naa.Named("languages", languages, strings.Join(languages, ", "))
}
