package globalplatform

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The data objects of §11.3.2.2.
const (
	tagIssuerNumber tlv.Tag = 0x42
	tagCardNumber   tlv.Tag = 0x45
	tagCardData     tlv.Tag = 0x66
	tagCounter      tlv.Tag = 0xC1
	tagKeys         tlv.Tag = 0xE0
	tagApplications tlv.Tag = 0x2F00
)

// MaxNumber is the most bytes of an issuer's or a card's number.
const MaxNumber = 16

// getData is GET DATA (§11.3).
func (s *session) getData(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	sets, status := s.loadKeys(x)
	if status != apdu.StatusOK {
		return nil, status
	}
	numbers, err := s.StoredNumbers().Load(x)
	if err != nil {
		return nil, refuse(x, apdu.StatusMemoryProblem, err.Error())
	}
	var value []byte
	tag, channelKeys := tlv.Tag(command.P1)<<8|tlv.Tag(command.P2), sets.For(false)
	switch {
	case tag == tagIssuerNumber:
		const issuerDigits = 7 // ITU-T E.118
		value = orFromICCID(x, numbers.Issuer, issuerDigits)
	case tag == tagCardNumber:
		value = orFromICCID(x, numbers.Card, 2*MaxNumber)
	case tag == tagCardData:
		value = recognitionData(channelKeys)
	case tag == tagKeys:
		value = keyInformation(sets)
	case tag == tagCounter && len(channelKeys) > 0:
		value = binary.BigEndian.AppendUint16(nil, uint16(channelKeys[0].Counter))
	case tag == tagApplications:
		const tagTemplate = 0x61
		for _, aid := range s.applications(x) {
			value = tlv.Append(value, tagTemplate, tlv.Append(nil, tagAID, aid))
		}
		return value, apdu.StatusOK
	default:
		return nil, x.Refuse(apdu.StatusDataNotFound, fmt.Sprintf("the domain has no object %X", uint32(tag)))
	}
	if command.Class&0x80 == 0 { // ISO's class gets the value alone
		return value, apdu.StatusOK
	}
	return tlv.Append(nil, tag, value), apdu.StatusOK
}

// orFromICCID returns a stored number, or else the first digits of the ICCID.
func orFromICCID(x *card.Call, stored []byte, digits int) []byte {
	if stored != nil {
		return stored
	}
	iccid := naa.DecodeBCD([]byte(x.Open(card.MF, naa.IDICCID).Data()))
	iccid = iccid[:min(len(iccid), digits)]
	number, _ := hex.DecodeString((iccid + "f")[:(len(iccid)+1)&^1])
	return number
}

// recognitionData is appendix H.2.
func recognitionData(sets keystore.Sets) []byte {
	const tagData, tagOID, tagManagement, tagIdentification, tagProtocol = 0x73, 0x06, 0x60, 0x63, 0x64
	oid := func(arcs ...byte) []byte { return tlv.Append(nil, tagOID, "\x2A\x86\x48\x86\xFC\x6B"+string(arcs)) }
	data := tlv.Append(tlv.Append(oid(1), tagManagement, oid(2, 2, 3)), tagIdentification, oid(3))
	for _, offered := range []struct {
		algorithm        keystore.Algorithm
		protocol, option byte
	}{{keystore.DES, 2, scp02Option}, {keystore.AES, 3, scp03Option}} {
		if slices.ContainsFunc(sets, func(s keystore.Set) bool { return s.Algorithm() == offered.algorithm }) {
			data = tlv.Append(data, tagProtocol, oid(4, offered.protocol, offered.option))
		}
	}
	return tlv.Append(nil, tagData, data)
}

// storeData is STORE DATA (§11.11), for the applet that INSTALL has named, or else for the domain.
func (s *session) storeData(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const structureMask, structureDGI, groupOfObjects = 0x18, 0x08, "\x00\x70"
	data, status := s.incoming.Add(x, command)
	if data == nil {
		return nil, status
	}
	if target := s.target; target != nil {
		s.target = nil
		return nil, target.Personalise(x, data)
	}
	if command.P1&structureMask == structureDGI {
		if len(data) < 3 || string(data[:2]) != groupOfObjects || int(data[2]) != len(data)-3 {
			return nil, refuse(x, apdu.StatusDataNotFound, "the domain takes one data group, 0070")
		}
		data = data[3:]
	}
	numbers, err := s.StoredNumbers().Load(x)
	if err != nil {
		return nil, refuse(x, apdu.StatusMemoryProblem, err.Error())
	}
	if err := tlv.Check(data); err != nil {
		return nil, refuse(x, apdu.StatusWrongData, err.Error())
	}
	for tag, value := range tlv.All(data) {
		number := map[tlv.Tag]*[]byte{tagIssuerNumber: &numbers.Issuer, tagCardNumber: &numbers.Card}[tag]
		if number == nil || len(value) == 0 || len(value) > MaxNumber {
			return nil, refuse(x, apdu.StatusWrongData,
				fmt.Sprintf("the domain stores the objects 42 and 45, of 1 to %d bytes; for an applet, send INSTALL [for personalization] first", MaxNumber))
		}
		*number = value
	}
	s.StoredNumbers().Save(x, numbers)
	return nil, apdu.StatusOK
}
