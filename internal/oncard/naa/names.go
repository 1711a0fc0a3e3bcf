package naa

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// Contact is an entry of the phonebook.
type Contact struct {
	Name   string `json:"name"`
	Number string `json:"number"`
}

func (c Contact) String() string { return strings.TrimSpace(c.Name + " " + c.Number) }

// Reference is a file of the phonebook, as EF.PBR lists it.
type Reference struct {
	Name string   `json:"name"`
	ID   Bytes    `json:"id"`
	SFI  card.SFI `json:"sfi,omitempty"`
}

func (r Reference) String() string { return fmt.Sprintf("%s %X", r.Name, r.ID) }

// NetworkName is a record of EF.PNN, with the records of EF.OPL that lead to it (TS 31.102 §4.2.58 and §4.2.59).
type NetworkName struct {
	Full  string `json:"full"`
	Short string `json:"short,omitempty"`
	Areas []Area `json:"-"`
}

// Area is a range of a network's location or tracking area codes.
type Area struct {
	PLMN        PLMN
	First, Last uint16
}

// LastArea ends the range of a whole network.
const LastArea = 0xFFFE

const (
	tagFullName  tlv.Tag = 0x43
	tagShortName tlv.Tag = 0x45

	// The first byte of a name (TS 24.008 §10.5.3.5a).
	nameMark, nameUCS2, nameSpareBits = 0x80, 0x10, 0x07
)

// NameServices returns the services of EF.UST that announce the names.
func NameServices(names []NetworkName) []Service {
	switch {
	case len(names) == 0:
		return nil
	case slices.ContainsFunc(names, func(n NetworkName) bool { return len(n.Areas) > 0 }):
		return []Service{45, 46}
	}
	return []Service{45}
}

// AddNetworkNames sets the contents of EF.PNN and EF.OPL.
func AddNetworkNames(c Contents, names []NetworkName) {
	var areas [][]byte
	for i, n := range names {
		for _, a := range n.Areas {
			record := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(a.PLMN.Bytes(), a.First), a.Last)
			areas = append(areas, append(record, byte(i+1)))
		}
	}
	c.Set("EF.PNN", Each(names, NetworkName.Record)...)
	c.Set("EF.OPL", areas...)
}

// Record codes the names for EF.PNN.
func (n NetworkName) Record() []byte {
	record := tlv.Append(nil, tagFullName, packName(n.Full))
	if n.Short != "" {
		record = tlv.Append(record, tagShortName, packName(n.Short))
	}
	return record
}

// packName packs the GSM alphabet into seven bits a character (TS 23.038 §6.1.2.1), or else uses UCS2.
func packName(name string) []byte {
	septets := inGSMAlphabet(name)
	if septets == nil {
		b := []byte{nameMark | nameUCS2}
		for _, unit := range utf16.Encode([]rune(name)) {
			b = binary.BigEndian.AppendUint16(b, unit)
		}
		return b
	}
	bits := 7 * len(septets)
	packed := make([]byte, (bits+7)/8)
	for bit := range bits {
		packed[bit/8] |= septets[bit/7] >> (bit % 7) & 1 << (bit % 8)
	}
	return append([]byte{nameMark | byte(8*len(packed)-bits)}, packed...)
}

func unpackName(value []byte) string {
	if len(value) < 2 {
		return ""
	}
	if value[0]&nameUCS2 != 0 {
		return DecodeAlpha(append([]byte{0x80}, value[1:]...))
	}
	septets := make([]byte, (8*len(value[1:])-int(value[0]&nameSpareBits))/7)
	for bit := range 7 * len(septets) {
		septets[bit/7] |= value[1+bit/8] >> (bit % 8) & 1 << (bit % 7)
	}
	return DecodeAlpha(septets)
}

func (n NetworkName) String() string {
	if n.Short == "" {
		return n.Full
	}
	return fmt.Sprintf("%s (%s)", n.Full, n.Short)
}

// DecodeNetworkName reads a record of EF.PNN.
func DecodeNetworkName(record []byte) Value {
	full, _ := tlv.Find(record, tagFullName)
	short, _ := tlv.Find(record, tagShortName)
	if n := (NetworkName{Full: unpackName(full), Short: unpackName(short)}); n.Full+n.Short != "" {
		return n
	}
	return nil
}

// namedArea is a record of EF.OPL or EF.OPL5G.
type namedArea struct {
	PLMN  string `json:"plmn"`
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	Name  byte   `json:"name_record"`
}

func (a namedArea) String() string {
	return fmt.Sprintf("%s, areas %d to %d: name %d", a.PLMN, a.First, a.Last, a.Name)
}

// NamedAreas returns the decoder of such records, whose area codes have so many bytes.
func NamedAreas(size int) Decoder {
	return func(record []byte) Value {
		if len(record) < 3+2*size+1 {
			return nil
		}
		return namedArea{DecodePLMN(record), Uint(record[3:][:size]), Uint(record[3+size:][:size]), record[3+2*size]}
	}
}
