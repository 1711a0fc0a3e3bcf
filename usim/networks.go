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
func (t Technologies) String() string { return strings.Join(t.generations(), " ") }

func (t Technologies) generations() []string {
	names := []string{}
	for i, one := range []Technologies{GSM, UTRAN, EUTRAN, NGRAN} {
		if t&one != 0 {
			names = append(names, fmt.Sprintf("%dg", i+2))
		}
	}
	return names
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

// selected is Network as it is read.
type selected struct {
	PLMN   string   `json:"plmn"`
	Access []string `json:"access"`
}

func (s selected) String() string { return strings.Join(append([]string{s.PLMN}, s.Access...), " ") }

func decodeNetworks(data []byte) naa.Value {
	return entries("networks", data, networkLength, func(b []byte) selected {
		return selected{naa.DecodePLMN(b), Technologies(binary.BigEndian.Uint16(b[plmnLength:])).generations()}
	})
}

func decodePLMNs(data []byte) naa.Value { return entries("plmns", data, plmnLength, naa.DecodePLMN) }

// decodeProviderPLMNs reads EF.SPDI (§4.2.66).
func decodeProviderPLMNs(data []byte) naa.Value {
	const tagDisplayInformation = 0xA3
	information, ok := tlv.Find(data, tagDisplayInformation)
	if !ok {
		return nil
	}
	list, _ := tlv.Find(information, naa.TagValue)
	return decodePLMNs(list)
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

// selection is an entry of EF.ePDGSelection.
type selection struct {
	PLMN     string `json:"plmn"`
	Priority uint16 `json:"priority"`
	By       string `json:"fqdn_by"`
}

func (s selection) String() string {
	return fmt.Sprintf("%s priority %d by %s", s.PLMN, s.Priority, s.By)
}

func decodeEPDGSelection(data []byte) naa.Value {
	list, ok := tlv.Find(data, naa.TagValue)
	if !ok {
		return nil
	}
	return entries("networks", list, plmnLength+3, func(b []byte) selection {
		s := selection{naa.DecodePLMN(b), binary.BigEndian.Uint16(b[plmnLength:]), "operator"}
		if b[plmnLength+2] == 1 {
			s.By = "location"
		}
		return s
	})
}
