package sysmocom

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// link is two names of one file.
type link struct{ File, Target Path }

var keyLinks = []link{{"USIM/AF22", GSMKeys}, {"ISIM/AF22", GSMKeys}, {"USIM/AF21", Constants}, {"ISIM/AF21", Constants}}

// links has all that both models share. EF.AD, EF.LP, EF.ECC and EF.NIA look like pairs, and are none.
var links = slices.Concat(keyLinks,
	namesakes("7F20", "6F07 6F46 6F60 6F61 6F62 6F2C 6F31 6F32 6F37 6F39 6F3E 6F3F 6F41 6F45 6F48 6F50 6F78 6F7B 6F7E "+
		"6FB1 6FB2 6FB3 6FB4 6FB5 6FB6 6FC5 6FC6 6FC7 6FC8 6FC9 6FCA 6FCB 6FCC 6FCD 6FCE 6FCF 6FD0 6FD1 6FD2"),
	namesakes("7F10", "6F40 6F42 6F3B 6F3C 6F43 6F47 6F49 6F4B 6F4C 6F4D 6F58"),
	[]link{{"7F20/6F20", "USIM/5F3B/4F20"}, {"7F20/6F52", "USIM/5F3B/4F52"}, {"7F20/6F64", "USIM/5F3B/4F64"}, {"7F20/6F53", "USIM/6F73"}})

func namesakes(dir Path, ids string) (pairs []link) {
	for id := range strings.FieldsSeq(ids) {
		pairs = append(pairs, link{dir + "/" + Path(id), "USIM/" + Path(id)})
	}
	return pairs
}

// Pair is two files that a physical card has as one.
type Pair struct{ File, Target *card.File }

// Unlinked returns the pairs that a clone has as two files.
func Unlinked(mf *card.File) (pairs []Pair) {
	for _, l := range links {
		if f, target := l.File.Find(mf), l.Target.Find(mf); f != nil && target != nil && cmp.Or(f.Link, f) != cmp.Or(target.Link, target) {
			pairs = append(pairs, Pair{f, cmp.Or(target.Link, target)})
		}
	}
	return pairs
}

// SameShape tells whether the two could share their contents.
func (p Pair) SameShape() bool {
	f, target := p.File, p.Target
	return f.Structure != card.Directory && f.Structure == target.Structure && f.Size == target.Size && f.RecordLength == target.RecordLength
}

// Join links the pair, unless that would lose something. It tells whether it did.
func (p Pair) Join() bool {
	if p.File.Link != nil || !p.SameShape() || !bytes.Equal(naa.Unpadded(p.File.Data), naa.Unpadded(p.Target.Data)) {
		return false
	}
	p.File.Link, p.File.Data = p.Target, nil
	return true
}

// Complete gives a clone the files that its dump never tried, and returns them. They are empty.
func (m *Model) Complete(mf *card.File, absent Absence) []*card.File {
	added := addProprietary(mf, absent)
	for _, s := range m.sizes {
		if f := s.path.Find(mf); slices.Contains(added, f) {
			s.apply(f)
		}
	}
	// Only a recent pySim knows EF.EARFCNList. The card describes it as it does EF.SPN.
	const frequencies, like Path = "USIM/6FFD", "USIM/6F46"
	f, dir := &card.File{Spec: card.Spec{Name: "EF.EARFCNList"}}, frequencies.directory(mf)
	if sibling := like.Find(mf); sibling != nil && frequencies.Find(mf) == nil && !absent(dir, f.Name) {
		if f.SetFCP(withIDAndSize(sibling.FCP, "\x6F\xFD", "\x00\x80")) == nil {
			dir.Children, added = append(dir.Children, f), append(added, f)
		}
	}
	return added
}

func withIDAndSize(fcp []byte, id, size string) []byte {
	const tagFCP, tagSize, tagID = 0x62, 0x80, 0x83
	objects, _ := tlv.Find(string(fcp), tagFCP)
	var changed []byte
	for tag, value := range tlv.All(objects) {
		changed = tlv.Append(changed, tag, cmp.Or(map[tlv.Tag]string{tagID: id, tagSize: size}[tag], value))
	}
	return tlv.Append(nil, tagFCP, changed)
}

// Access is who reads and who updates a file.
type Access struct{ Read, Update card.Condition }

// GSMAccess has the rules of the files in DF.GSM that have no namesake in the USIM, or one with other rules.
// No dump has DF.GSM's EF.ARR.
var GSMAccess = map[card.FileID]Access{
	0x6F05: {card.Always, card.PIN1}, // EF.LP
	0x6F30: {card.PIN1, card.PIN1},   // EF.PLMNsel
	0x6F38: {card.PIN1, adm},         // EF.SST
	0x6F54: {adm, adm},               // EF.SUME
	0x6FAE: {card.Always, adm},       // EF.Phase
}
