package saip

import (
	"bytes"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// A part is a file of the card that goes into the package. An ADF's ID is its temporary one.
type part struct {
	card.FileInfo
	parent   *part
	children []*part
	arr      card.FileID // with rule, the record that has its access rule
	rule     byte
	made     bool // an element has created it
	// shared is where files that share their contents find the one that was created first. It points to nil until then.
	shared **part
}

// child returns nil where there is none, also in a directory that is nil.
func (p *part) child(id card.FileID) *part {
	if p == nil {
		return nil
	}
	if i := slices.IndexFunc(p.children, func(child *part) bool { return child.ID == id }); i >= 0 {
		return p.children[i]
	}
	return nil
}

// path returns the ids below the MF.
func (p *part) path() []byte {
	if p.parent == nil {
		return []byte{}
	}
	return append(p.parent.path(), bigEndian(uint64(p.ID), 2)...)
}

// field returns a data object of the FCP.
func (p *part) field(tag tlv.Tag) ([]byte, bool) {
	objects, _ := tlv.Find(p.FCP, tagCreate)
	return tlv.Find(objects, tag)
}

func (p *part) walk(visit func(*part)) {
	visit(p)
	for _, child := range p.children {
		child.walk(visit)
	}
}

// takeFiles makes the tree.
func (w *writer) takeFiles() {
	inFiles := w.accounts["usim"].inFiles || w.accounts["isim"].inFiles || w.accounts["sim"].inFiles
	byPath, rings := map[string]*part{}, map[string]**part{}
	for f := range w.card.Files() {
		p := &part{FileInfo: f, parent: byPath[f.Path[:max(0, strings.LastIndexByte(f.Path, '/'))]]}
		switch {
		case w.mf == nil:
			w.mf = p
		case p.parent == nil:
			continue
		case inFiles && (f.ID == sysmocom.IDSystem && p.parent == w.mf || f.ID>>8 == sysmocom.IDKeys>>8 && p.parent.AID != nil):
			w.note("sysmocom's key files are left out; the profile has their keys where an eUICC keeps them")
			continue
		default:
			p.parent.children = append(p.parent.children, p)
		}
		ring := f.Link
		if ring == "" {
			ring = f.Path
		}
		if rings[ring] == nil {
			rings[ring] = new(*part)
		}
		byPath[f.Path], p.shared = p, rings[ring]
	}
	w.numberADFs()
	w.referToRules()
}

// numberADFs gives each a temporary id that no other file in the MF has.
func (w *writer) numberADFs() {
	next := card.FileID(0x7FD0)
	for _, adf := range w.mf.children {
		if adf.AID != nil {
			adf.ID = 0
			for w.mf.child(next) != nil {
				next--
			}
			adf.ID = next
		}
	}
}

const idMasterARR card.FileID = 0x2F06

// referToRules gives each file a record of an EF.ARR, which is the only kind of access rule that a profile has.
func (w *writer) referToRules() {
	arr := w.mf.child(idMasterARR)
	if arr == nil {
		arr = &part{parent: w.mf, shared: new(*part)}
		arr.Spec = naa.Linear("EF.ARR", idMasterARR, 0, 0, 1, card.Always, card.ADM)
		arr.Path, arr.FCP = "MF/EF.ARR", object(tagCreate, object(tagExpanded, []byte("\x80\x01\x01\x90\x00")))
		w.mf.children = append(w.mf.children, arr)
	}
	if arr.Structure != card.LinearFixed {
		w.fail("MF/2F06 is not linear fixed, but a profile has its access rules there")
		return
	}
	records, added := arr.Records(), false
	var without []*part
	used := map[byte]bool{} // an empty record that a file names forbids everything, and must stay empty
	w.mf.walk(func(p *part) {
		if !p.takeReference() {
			without = append(without, p)
		} else if p.arr == idMasterARR {
			used[p.rule] = true
		}
	})
	for _, p := range without {
		rule := p.expandedRule()
		holds := func(rule []byte) func([]byte) bool {
			return func(record []byte) bool { return bytes.Equal(naa.Unpadded(record), rule) }
		}
		i := slices.IndexFunc(records, holds(rule))
		if i < 0 {
			if i, added = slices.IndexFunc(records, holds(nil)), true; i < 0 || used[byte(i+1)] {
				i, records = len(records), append(records, nil)
			}
			records[i] = rule
		}
		p.arr, p.rule = idMasterARR, byte(i+1)
	}
	if added {
		grown := card.File{Spec: arr.Spec}
		naa.Fill(&grown, "", records)
		arr.Spec, arr.Data, arr.shared = grown.Spec, grown.Data, new(*part)
		w.note("the MF's EF.ARR also has the access rules that the card keeps in FCPs, as that of %s", without[0].Path)
	}
}

// takeReference follows the FCP's reference as the card does, and tells whether there is such a record.
func (p *part) takeReference() bool {
	reference, _ := p.field(tagReference)
	if len(reference) < 3 {
		return false
	}
	p.arr, p.rule = card.FileID(number(reference[:2])), reference[len(reference)-1]
	for pair := range slices.Chunk(reference[2:], 2) {
		if len(pair) == 2 && pair[0] == 1 { // the security environment of the application PIN
			p.rule = pair[1]
		}
	}
	arr := (*part)(nil)
	for dir := p.parent; dir != nil && arr == nil; dir = dir.parent {
		arr = dir.child(p.arr)
	}
	if arr == nil {
		arr = p.child(p.arr)
	}
	return arr != nil && arr.Structure == card.LinearFixed && p.rule >= 1 && int(p.rule)*arr.RecordLength <= arr.Size
}

// The security attributes that have their rule in the FCP (TS 102 221 §9.2).
const (
	tagCompact  tlv.Tag = 0x8C
	tagExpanded tlv.Tag = 0xAB
)

// expandedRule returns the FCP's own rule as a record of EF.ARR. Without one, nothing is allowed.
func (p *part) expandedRule() (rule []byte) {
	const tagModes, tagInstruction, update, increase, resize = 0x80, 0x84, 0x02, 0x32, 0xD4
	_, referenced := p.field(tagReference)
	compact, isCompact := p.field(tagCompact)
	if expanded, _ := p.field(tagExpanded); !referenced && !isCompact && len(expanded) > 0 {
		return expanded
	}
	for !referenced && len(compact) > 1 {
		modes := compact[0]
		compact = compact[1:]
		for mode := byte(0x40); mode > 0 && len(compact) > 0; mode >>= 1 {
			if modes&mode == 0 {
				continue
			}
			condition := expandedCondition(compact[0])
			if compact = compact[1:]; condition == nil {
				continue
			}
			rule = slices.Concat(rule, object(tagModes, []byte{mode}), condition)
			if mode == update { // the compact format takes these for updates
				rule = slices.Concat(rule, object(tagInstruction, []byte{increase}), condition, object(tagInstruction, []byte{resize}), condition)
			}
		}
	}
	if rule == nil {
		return []byte("\x80\x01\x7F\x97\x00")
	}
	return rule
}

// expandedCondition reads a condition byte as the card does. It returns nil for one that is never met.
func expandedCondition(b byte) []byte {
	const all, secureMessagingOrExternal, user, tagAlways, tagKey = 0x80, 0x60, 0x10, 0x90, 0xA4
	key := b & 0x0F
	switch {
	case b == 0:
		return object(tagAlways)
	case b&user == 0, b&all != 0 && b&secureMessagingOrExternal != 0:
		return nil
	case key == 0:
		key = byte(card.KeyADM1)
	}
	return object(tagKey, object(0x83, []byte{key}), []byte("\x95\x01\x08"))
}
