package usim

import (
	"encoding/binary"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const idPhonebook card.FileID = 0x5F3A

const phonebookSpace = 50

// phonebookFiles is §4.4.2, for the local phonebook with its service, or without needs for the global one.
func phonebookFiles(needs naa.Needs) naa.Table {
	const tagByRecord, tagByPointer, tagADN, tagEXT1, tagPBC, tagUID = 0xA8, 0xAA, 0xC0, 0xC2, 0xC5, 0xC9
	adn := naa.Linear("EF.ADN", 0x4F3A, 0x01, phonebookSpace, numberAlpha+numberLength, pin, pin)
	control := naa.Linear("EF.PBC", 0x4F09, 0x04, phonebookSpace, 2, pin, pin)
	uid := naa.Linear("EF.UID", 0x4F21, 0x09, phonebookSpace, 2, pin, pin)
	extension := naa.Linear("EF.EXT1", 0x4F4A, 0x03, 10, 13, pin, pin)
	refer := func(list []byte, tag tlv.Tag, s card.Spec) []byte {
		return tlv.Append(list, tag, []byte{byte(s.ID >> 8), byte(s.ID), byte(s.SFI)})
	}
	reference := tlv.Append(nil, tagByRecord, refer(refer(refer(nil, tagADN, adn), tagPBC, control), tagUID, uid))
	reference = tlv.Append(reference, tagByPointer, refer(nil, tagEXT1, extension))
	table := naa.Table{
		{Spec: naa.Linear("EF.PBR", 0x4F30, 0, 1, 69, pin, adm), Empty: string(reference), Decode: decodeReferences},
		{Spec: adn, Decode: decodeDialling},
		{Spec: control, Empty: zeros(2)},
		{Spec: uid, Empty: zeros(2)},
		{Spec: extension, Empty: noExtension},
		{Spec: naa.Binary("EF.PSC", 0x4F22, 0, 4, pin, pin), Empty: zeros(4)},
		{Spec: naa.Binary("EF.CC", 0x4F23, 0, 2, pin, pin), Empty: zeros(2)},
		{Spec: naa.Binary("EF.PUID", 0x4F24, 0, 2, pin, pin), Empty: zeros(2)},
	}
	for i := range table {
		local := needs.All != nil
		table[i].Referred = slices.Contains([]card.Spec{adn, control, uid, extension}, table[i].Spec)
		table[i].Needs, table[i].Extra, table[i].Borrows, table[i].Optional = needs, !local, local, i > 1
	}
	return table
}

// addPhonebook gives contents to every file of the phonebook, so that a card with contacts has them all.
func addPhonebook(contents naa.Contents, contacts []naa.Contact) {
	if len(contacts) == 0 {
		return
	}
	alphaLength := numberAlpha
	for _, c := range contacts {
		alphaLength = max(alphaLength, len(naa.Alpha(c.Name)))
	}
	for _, row := range phonebookFiles(naa.Needs{}) {
		contents.Set(row.Name, []byte(row.Empty))
	}
	var numbers, controls, uids [][]byte
	for i, c := range contacts {
		numbers, controls = append(numbers, encodeContact(c, alphaLength)), append(controls, []byte(zeros(2)))
		uids = append(uids, binary.BigEndian.AppendUint16(nil, uint16(i+1)))
	}
	contents.Set("EF.ADN", numbers...)
	contents.Set("EF.PBC", controls...)
	contents.Set("EF.UID", uids...)
	contents.Set("EF.PUID", uids[len(uids)-1])
}

// referredNames are the files of EF.PBR, by their tags from C0 on (§4.4.2.1).
var referredNames = []string{"ADN", "IAP", "EXT1", "SNE", "ANR", "PBC", "GRP", "AAS", "GAS", "UID", "EMAIL", "CCP1", "PURI"}

func decodeReferences(record []byte) naa.Value {
	const firstTag = 0xC0
	var references []naa.Reference
	for _, list := range tlv.All(record) {
		for tag, value := range tlv.All(list) {
			if tag < firstTag || int(tag-firstTag) >= len(referredNames) || len(value) < 2 {
				continue
			}
			r := naa.Reference{Name: "EF." + referredNames[tag-firstTag], ID: value[:2]}
			if len(value) > 2 {
				r.SFI = card.SFI(value[2])
			}
			references = append(references, r)
		}
	}
	if references == nil {
		return nil
	}
	return naa.List("files", references, ", ")
}
