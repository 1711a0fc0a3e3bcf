package pysim

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// applications has the starts of the AIDs by which pySim selects them.
var applications = map[string][]byte{"usim": []byte(usim.AIDPrefix), "isim": []byte(isim.AIDPrefix)}

// tails has, for the files whose records are a name of any length and then fields, the bytes of those fields.
var tails = map[card.FileID]int{
	0x6F3A: 14, 0x6F3B: 14, 0x6F40: 14, 0x6F49: 14, // ADN, FDN, MSISDN, SDN
	0x4F3A: 14, 0x6FC7: 14, 0x6F4D: 15, // the phone book's ADN, MBDN, BDN
	0x6F42: 28, // SMSP
}

// Script writes a card's files and ARA-M rules, and its keys where a sysmocom card keeps them.
func Script(c subscriber.Card) ([]byte, error) {
	var p Program
	p.Comment("Run it with: pySim-shell.py -p READER -a ADM1 --noprompt --script FILE")
	p.Comment("pySim-shell reports each file that the physical card lacks or has too small, and goes on.")
	paths := map[string][][]byte{}
	hasKeyFiles := false
	for f := range c.Live.Files() {
		path := pathOf(f, paths)
		if paths[f.Path] = path; f.Structure == card.Directory || f.Spare && !f.Changed {
			continue
		}
		hasKeyFiles = hasKeyFiles || f.ID == sysmocom.IDKeys && !isErased(f.Data)
		if reason := unwritable(f, path); reason != "" {
			p.Comment(f.Path + " is not written: " + reason + ".")
			continue
		}
		p.Comment(f.Path)
		p.Select(path...)
		writeContents(&p, f)
	}
	if !hasKeyFiles {
		writeKeys(&p, c)
	}
	contents, err := aram.Of(c.Live)
	if err != nil {
		return nil, err
	}
	if contents != nil && len(contents.Rules) > 0 {
		p.Comment("The rules of the ARA-M, in place of the physical card's.")
		p.SetRules(contents.Rules)
	}
	return p.Bytes(c.File), nil
}

func fileID(id card.FileID) []byte { return binary.BigEndian.AppendUint16(nil, uint16(id)) }

func isErased(data []byte) bool { return bytes.Count(data, []byte{0xFF}) == len(data) }

// pathOf gives the identifiers below the MF, from those of the directories before. It is nil in an application that
// pySim cannot select.
func pathOf(f card.FileInfo, directories map[string][][]byte) [][]byte {
	at := strings.LastIndexByte(f.Path, '/')
	if at < 0 {
		return [][]byte{}
	}
	if f.AID != nil {
		for _, aid := range applications {
			taken := false
			for _, path := range directories {
				taken = taken || len(path) > 0 && bytes.Equal(path[0], aid)
			}
			if bytes.HasPrefix(f.AID, aid) && !taken {
				return [][]byte{aid}
			}
		}
		return nil
	}
	if parent := directories[f.Path[:at]]; parent != nil {
		return append(slices.Clone(parent), fileID(f.ID))
	}
	return nil
}

// unwritable spares the files that belong to the physical card, and could lock or break it.
func unwritable(f card.FileInfo, path [][]byte) string {
	const idDIR, idMasterARR, idARR, idCharacteristics = 0x2F00, 0x2F06, 0x6F06, 0x2F08
	switch {
	case path == nil:
		return "pySim cannot select its application"
	case f.ID == idMasterARR || f.ID == idARR || f.Name == "EF.ARR":
		return "the physical card's FCPs refer to its own access rules"
	case f.ID == idDIR && len(path) == 1, f.ID == idCharacteristics && len(path) == 1:
		return "it describes the physical card"
	case bytes.Equal(path[0], fileID(sysmocom.IDSystem)) && f.ID != sysmocom.IDSIMKeys && f.ID != sysmocom.IDSIMConstants:
		return "it holds the physical card's own PINs or management keys"
	case (f.ID>>8 == sysmocom.IDKeys>>8 || bytes.Equal(path[0], fileID(sysmocom.IDSystem))) && isErased(f.Data):
		return "its contents are not known"
	case f.Deactivated:
		return "it is deactivated"
	case f.Structure == card.Cyclic:
		return "a cyclic file cannot be written by record number"
	}
	return ""
}

func writeContents(p *Program, f card.FileInfo) {
	switch f.Structure {
	case card.Transparent:
		p.UpdateBinary(f.Data)
	case card.BERTLV:
		p.SetObjects(f.Data)
	default:
		for i, record := range f.Records() {
			if tail, named := tails[f.ID]; named {
				p.UpdateNamedRecord(i+1, record, tail)
			} else {
				p.UpdateRecord(i+1, record)
			}
		}
	}
}

func writeKeys(p *Program, c subscriber.Card) {
	p.Comment("Keys, for a sysmoISIM-SJA2 or SJA5. Other cards need their maker's tool.")
	for _, name := range []string{"usim", "isim", "sim"} {
		s := c.Applications[name]
		if s == nil {
			continue // the card lacks the application, or has no keys
		}
		paths := [][][]byte{{applications[name], fileID(sysmocom.IDKeys)}, {applications[name], fileID(sysmocom.IDGSMKeys)}}
		if name == "sim" {
			paths = [][][]byte{{fileID(sysmocom.IDSystem), fileID(sysmocom.IDSIMKeys)}}
		}
		// sysmocom's 2G key files have no TUAK, and code XOR as another algorithm.
		if s.Values[subscriber.Algorithm] != string(naa.Milenage) {
			paths = paths[:len(paths)-1]
		}
		if s.Tuned || len(paths) == 0 {
			p.Comment("The " + strings.ToUpper(name) + "'s keys are not written: their algorithm's settings have no place here.")
			continue
		}
		for _, path := range paths {
			p.Select(path...)
			p.UpdateBinary(KeyFile(s))
		}
	}
}

// KeyFile codes an algorithm with its default lengths. It overwrites all of a Milenage key that was there before.
func KeyFile(s *subscriber.Record) []byte {
	const least = 1 + 16 + 16
	keys := naa.Keys{Name: naa.AlgorithmName(s.Values[subscriber.Algorithm]), K: s.Bytes(subscriber.K), Operator: s.Bytes(subscriber.OPc), Derived: true}
	data, _ := sysmocom.KeyFile(keys) // the default lengths always fit
	return append(data, make([]byte, max(0, least-len(data)))...)
}
