package importer

import (
	"encoding/binary"
	"encoding/hex"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// A dump holds only the files that pySim knows, and an old one lacks FCPs. This file makes up what a working card
// cannot do without.

// Compact security attributes (TS 102 221 §9.2.5): a byte of commands, then for each who may: 00 anyone, 11 PIN1, 1A ADM1.
const (
	directoryAccess = "\x07\x1a\x1a\x1a"     // ADM1 creates and deletes
	openAccess      = "\x1b\x1a\x1a\x1a\x00" // anyone reads, ADM1 updates
	holderAccess    = "\x1b\x1a\x1a\x11\x11" // PIN1 reads and updates
)

// holderRule is holderAccess as a record of EF.ARR, with INCREASE.
const holderRule = "\x80\x01\x03" + byPIN1 + "\x84\x01\x32" + byPIN1 + "\x80\x01\x58" + byADM1

const (
	byPIN1 = "\xa4\x06\x83\x01\x01\x95\x01\x08"
	byADM1 = "\xa4\x06\x83\x01\x0a\x95\x01\x08"
)

// addMissingFCPs serves exports of pySim before mid-2024.
func (c *clone) addMissingFCPs() {
	directories, files := 0, 0
	for _, f := range slices.Collect(c.dump.MF.All()) {
		switch {
		case len(f.FCP) > 0, f.GSM != nil:
		case f.Structure == "":
			f.FCP = directoryFCP(f)
			directories++
		case f.Parent == c.dump.MF:
			f.FCP = fileFCP(f, openAccess)
			files++
		default:
			f.FCP = fileFCP(f, holderAccess)
			files++
		}
	}
	if directories > 0 {
		c.notef("%d directories have no FCP in the dump, and get vsim's", directories)
	}
	if files > 0 {
		c.notef("%d files have no FCP in the dump: they have no SFI, and PIN1 reads and updates them; a current pySim exports FCPs", files)
	}
}

// directoryFCP follows TS 102 221 §11.1.1.3.1.
func directoryFCP(f *pysim.File) pysim.FCP {
	body := tlv.Append(nil, 0x82, "\x78\x21")
	if f.IsADF() {
		body = tlv.Append(body, 0x84, f.ID)
	} else {
		body = tlv.Append(body, 0x83, f.ID)
	}
	if f.Parent == nil {
		body = tlv.Append(body, 0xA5, "\x80\x01\x71") // clock stop, and all voltage classes
	}
	body = tlv.Append(body, 0x8A, "\x05")
	body = tlv.Append(body, 0x8C, directoryAccess)
	body = tlv.Append(body, 0xC6, "\x90\x01\x60\x83\x01\x01\x83\x01\x81\x83\x01\x0a") // PIN1 off, PIN2 and ADM1 on
	return tlv.Append(nil, 0x62, body)
}

// fileFCP follows TS 102 221 §11.1.1.3.2, and sizes the file by its contents.
func fileFCP(f *pysim.File, access string) pysim.FCP {
	descriptor, size := []byte{0x41, 0x21}, max(1, len(f.Data))
	switch f.Structure {
	case "ber_tlv":
		descriptor[0], size = 0x79, size+256
	case "linear_fixed", "cyclic":
		length, count := 1, max(1, len(f.Records))
		for _, record := range f.Records {
			length = max(length, len(record))
		}
		descriptor, size = []byte{0x42, 0x21, byte(length >> 8), byte(length), byte(count)}, length*count
		if f.Structure == "cyclic" {
			descriptor[0] = 0x46
		}
	}
	body := tlv.Append(nil, 0x82, descriptor)
	body = tlv.Append(body, 0x83, f.ID)
	body = tlv.Append(body, 0x8A, "\x05")
	body = tlv.Append(body, 0x8C, access)
	body = tlv.Append(body, 0x80, binary.BigEndian.AppendUint16(nil, uint16(min(size, 0xFFFF))))
	body = tlv.Append(body, 0x88, "")
	return tlv.Append(nil, 0x62, body)
}

// addMissingRules stands in for each EF.ARR that an FCP names and the dump lacks or could not read: pySim knows none
// in DF.GSM or DF.TELECOM. A record gets the rule of a file of the same name elsewhere on the card, or holderRule.
func (c *clone) addMissingRules() {
	files := slices.Collect(c.dump.MF.All())
	known := map[string][]byte{}
	var orphans []*pysim.File
	for _, f := range files {
		id, numbers := f.FCP.Rules()
		if len(numbers) == 0 {
			continue
		}
		if arr := findARR(f, id); arr == nil || arr.Unread != "" {
			orphans = append(orphans, f)
		} else if n := int(numbers[0]); known[f.Name] == nil && n >= 1 && n <= len(arr.Records) {
			known[f.Name] = arr.Records[n-1]
		}
	}
	// The surest rules go first, so that they decide the records which several files share.
	rule := func(f *pysim.File) (record []byte, sureness int) {
		if record := c.modelRule(f); record != nil {
			return record, 2
		}
		return known[f.Name], min(len(known[f.Name]), 1)
	}
	slices.SortStableFunc(orphans, func(a, b *pysim.File) int {
		_, first := rule(a)
		_, second := rule(b)
		return second - first
	})
	var standIns []*pysim.File
	for _, f := range orphans {
		id, numbers := f.FCP.Rules()
		arr := standInARR(f, id)
		if !slices.Contains(standIns, arr) {
			standIns = append(standIns, arr)
		}
		record, _ := rule(f)
		for _, number := range numbers {
			setRule(arr, int(number), record)
		}
	}
	for _, arr := range standIns {
		arr.FCP, arr.Unread = fileFCP(arr, openAccess), ""
		c.notef("%s holds access rules but is not in the dump; a stand-in has the rules of like-named files, or else PIN1", arr.Path())
	}
}

// modelRule returns the record that the clone's model has for a file of DF.GSM, or nil.
func (c *clone) modelRule(f *pysim.File) []byte {
	if c.model == nil || f.Parent == nil || f.Parent != c.dump.MF.Child("7f20") {
		return nil
	}
	access, ok := sysmocom.GSMAccess[card.FileID(binary.BigEndian.Uint16(f.ID))]
	if !ok {
		return nil
	}
	by := map[card.Condition]string{card.Always: "\x90\x00", card.PIN1: byPIN1, card.ADM: byADM1}
	return []byte("\x80\x01\x01" + by[access.Read] + "\x80\x01\x02" + by[access.Update] + "\x80\x01\x58" + byADM1)
}

// findARR searches upwards from a file's directory (TS 102 221 §9.2.7).
func findARR(f *pysim.File, id []byte) *pysim.File {
	for dir := directoryOf(f); dir != nil; dir = dir.Parent {
		if arr := dir.Child(hex.EncodeToString(id)); arr != nil {
			return arr
		}
	}
	return nil
}

func directoryOf(f *pysim.File) *pysim.File {
	if f.Parent == nil {
		return f
	}
	return f.Parent
}

// standInARR gives each directory its own, since one that a parent's files name may number its records otherwise.
func standInARR(f *pysim.File, id []byte) *pysim.File {
	dir := directoryOf(f)
	arr := dir.Child(hex.EncodeToString(id))
	if arr == nil {
		arr = &pysim.File{Name: "EF.ARR", ID: id, Parent: dir}
		if slices.ContainsFunc(dir.Children, func(f *pysim.File) bool { return f.Name == arr.Name }) {
			arr.Name = hex.EncodeToString(id)
		}
		dir.Children = append(dir.Children, arr)
	}
	arr.Structure = "linear_fixed"
	return arr
}

func setRule(arr *pysim.File, number int, rule []byte) {
	if number < 1 || number > 254 {
		return
	}
	if rule == nil {
		rule = []byte(holderRule)
	}
	arr.Records = append(arr.Records, make([][]byte, max(0, number-len(arr.Records)))...)
	if arr.Records[number-1] == nil {
		arr.Records[number-1] = rule
	}
}
