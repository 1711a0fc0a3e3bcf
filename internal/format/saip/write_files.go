package saip

import (
	"bytes"
	"cmp"
	"encoding/asn1"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// lastWritten names the last row that is written through a template, where that is not all of them. The others belong to
// later versions, or stand for ranges of ids.
var lastWritten = map[string]string{"telecom": "EF.PSISMSC", "opt-usim": "EF.IPD", "opt-isim": "EF.UICCIARI", "df-5gs": "EF.Routing_Indicator"}

// tableDirectories has, for each element, the path of its directory in the tables.
var tableDirectories = map[string][]string{
	"telecom": {"DF.TELECOM"}, "usim": {"ADF.USIM"}, "opt-usim": {"ADF.USIM"}, "isim": {"ADF.ISIM"}, "opt-isim": {"ADF.ISIM"},
	"gsm-access": {"ADF.USIM", "DF.GSM-ACCESS"}, "df-5gs": {"ADF.USIM", "DF.5GS"}, "df-saip": {"ADF.USIM", "DF.SAIP"},
}

// template writes the element of that name, with the files of dir that it has a row for.
func (w *writer) template(element string, dir *part) {
	const firstFile = 2
	tag, t := templateNamed(element)
	above, known := (*card.File)(nil), tables()
	for _, name := range tableDirectories[element] {
		above, known = known, known.Child(name)
	}
	var fields []byte
	for i, row := range t.rows {
		p, defaults := dir, row.defaults(above)
		if strings.HasPrefix(row.Name, "EF.") {
			defaults = row.defaults(known)
			p = dir.child(defaults.ID)
		}
		switch fits := p != nil && (p.Structure == defaults.Structure || element == "mf" && p.Structure != card.Directory); {
		case fits:
			descriptor, contents := w.create(p, &defaults, tagOffset, tagContent)
			fields = append(fields, object(nested(firstFile+i), object(tagDescriptor, descriptor), contents)...)
		case element == "mf" && row.Name == "EF.DIR":
			w.fail("the card has no EF.DIR, which every profile has")
		case element == "mf":
			w.note("the card has no %s, but an eUICC gives every profile one", row.Name)
			if list := dir.child(naa.IDDir); list != nil { // the template's own rule may be missing, or another one
				fields = append(fields, object(nested(firstFile+i), object(tagDescriptor, object(tagReference, list.reference())))...)
			}
		case t.byDefault:
			fields = append(fields, object(nested(firstFile+i), object(tagDoNotCreate))...)
		}
		if row.Name == lastWritten[element] {
			break
		}
	}
	if fields == nil {
		return
	}
	id, _ := asn1.Marshal(asn1.ObjectIdentifier{2, 23, 143, 1, 2, t.arc}) // templateArc, which cannot fail
	w.templates = append(w.templates, id...)
	w.element(tag, object(0x81, id[2:]), fields)
}

func templateNamed(element string) (tlv.Tag, template) {
	for tag, t := range templates {
		if t.element == element {
			return tag, t
		}
	}
	panic("no template " + element)
}

// generic writes one element for the files in and below top that no other has created.
func (w *writer) generic(top *part) {
	var commands []byte
	var current *part
	var visit func(p *part)
	visit = func(p *part) {
		if !p.made {
			if current != p.parent {
				commands = append(commands, object(tagSelect, w.pathTo(p.parent))...)
			}
			descriptor, contents := w.create(p, nil, tagInteger, tagFilled)
			if commands, current = slices.Concat(commands, object(tagCreate, descriptor), contents), p.parent; p.Structure == card.Directory {
				current = nil // the cards that are known to work select a new directory before they fill it
			}
		}
		for _, isDirectory := range []bool{false, true} {
			for _, child := range p.children {
				if (child.Structure == card.Directory) == isDirectory {
					visit(child)
				}
			}
		}
	}
	if visit(top); commands != nil {
		w.element(tagGeneric, object(nested(1), object(tagSequence, commands)))
	}
}

func (w *writer) pathTo(p *part) []byte {
	if len(p.path()) > maxPath {
		w.fail("%s lies too deep: a profile's paths have at most %d steps", p.Path, maxPath/2)
	}
	return p.path()
}

// create returns the fields of a file's descriptor, and the steps that fill it. It leaves out what the template's
// defaults, which may be nil, say anyway.
func (w *writer) create(p *part, defaults *blueprint, offsetTag, contentTag tlv.Tag) (descriptor, contents []byte) {
	b := cmp.Or(defaults, &blueprint{start: pattern{head: "\xFF"}})
	add := func(wanted bool, tag tlv.Tag, value []byte) {
		if wanted {
			descriptor = tlv.Append(descriptor, tag, value)
		}
	}
	p.made, *p.shared = true, cmp.Or(*p.shared, p)
	w.services[serviceTLV] = w.services[serviceTLV] || p.Structure == card.BERTLV
	isEF, isLink := p.Structure != card.Directory, *p.shared != p

	var proprietary []byte
	switch {
	case isLink || !isEF:
	case p.Structure != card.BERTLV && b.Name != "EF.UMPC": // whose default is each eUICC's own
		proprietary, contents = p.shortestFilling(b.start, offsetTag, contentTag)
	case len(p.Data) > 0:
		contents = object(contentTag, p.Data)
	}
	structure, size := p.structure(), b.length
	if b.Structure.HasRecords() {
		size = b.count * b.length
	}
	reshaped := defaults == nil || structure[0] != descriptorBytes[b.Structure]|shareable || p.Structure.HasRecords() && p.RecordLength != b.length
	add(reshaped || proprietary != nil, tagStructure, structure) // without it, pySim overlooks a pattern
	// pySim's templates have other ids for this file, and for some directories.
	add(p.ID != b.ID || b.Name == "EF.EXT7" || !isEF && p.parent != nil, tagFileID, bigEndian(uint64(p.ID), 2))
	add(p.AID != nil, tagDFName, p.AID)
	state, _ := p.field(tagLifeCycle)
	add(len(state) == 1 && state[0] != activated, tagLifeCycle, state)
	reference := p.reference()
	add(!bytes.Equal(reference, b.reference), tagReference, reference)
	add(isEF && !isLink && (reshaped || p.Size != size || size == 0), tagFileSize, bigEndian(uint64(p.Size), 0))
	add(!isEF, tagPINStatus, w.keysOf(p))
	if isEF {
		sfi, given := p.sfi(defaults)
		add(given, tagSFI, sfi)
	}
	add(proprietary != nil, tagProprietary, proprietary)
	if isLink {
		add(true, tagLinkPath, w.pathTo(*p.shared))
	}
	return descriptor, contents
}

// structure returns the file descriptor, without the number of records.
func (p *part) structure() []byte {
	structure := []byte{descriptorBytes[p.Structure] | shareable, 0x21}
	if own, _ := p.field(tagStructure); len(own) > 0 && own[0]&shareable == 0 {
		structure[0] &^= shareable
	}
	if p.Structure.HasRecords() {
		structure = append(structure, 0, byte(p.RecordLength))
	}
	return structure
}

// reference leaves out the id of the usual EF.ARR.
func (p *part) reference() []byte {
	usual := card.FileID(0x6F06)
	if p.parent == nil || p.parent.parent == nil {
		usual = idMasterARR
	}
	if p.arr == usual {
		return []byte{p.rule}
	}
	return append(bigEndian(uint64(p.arr), 2), p.rule)
}

// sfi returns the value of shortEFID, and false where it can be left out. Without a template, the SFI then follows from
// the id.
func (p *part) sfi(defaults *blueprint) ([]byte, bool) {
	sfi := p.SFI
	switch _, stated := p.field(tagSFI); {
	case stated:
	case defaults == nil:
		return nil, false
	case slices.ContainsFunc(p.parent.children, func(other *part) bool { return other != p && other.SFI == sfi }):
		sfi = 0 // one that is stated would take it from the other file
	}
	if sfi == 0 {
		return nil, defaults == nil || defaults.SFI != 0
	}
	return []byte{byte(sfi << 3)}, defaults == nil || defaults.SFI != sfi
}

// keysOf returns the key references that a directory's FCP lists.
func (w *writer) keysOf(dir *part) (keys []byte) {
	status, _ := dir.field(tagPINStatus)
	for tag, key := range tlv.All(status) {
		if tag == 0x83 && len(key) == 1 && isKeyReference(key[0]) {
			keys = append(keys, key[0])
		}
	}
	if keys == nil {
		for _, pin := range w.card.Secrets() {
			keys = append(keys, byte(pin.Key))
		}
	}
	return keys
}

// shortestFilling tries the template's pattern, and those that the last record or the end of the file suggests.
func (p *part) shortestFilling(usual pattern, offsetTag, contentTag tlv.Tag) (proprietary, steps []byte) {
	const longestPattern, longestPeriod = 200, 8
	unit := cmp.Or(p.RecordLength, p.Size)
	if unit == 0 {
		return nil, nil
	}
	fill := func(start pattern) []byte {
		return differences(bytes.Repeat(start.expand(unit), p.Size/unit), p.Data, offsetTag, contentTag)
	}
	last := string(p.Data[p.Size-unit:])
	end := last[unit-1:]
	head := last
	for strings.HasSuffix(head, end) {
		head = head[:len(head)-1]
	}
	candidates := []pattern{{head: "\xFF"}, {head: end}, {head: head + end}}
	for period := 2; period <= min(longestPeriod, unit/2); period++ {
		candidates = append(candidates, pattern{head: last[(unit/period-1)*period:][:period], repeat: true})
	}
	steps = fill(usual)
	if usual.repeat && p.RecordLength == 0 { // pySim takes such a default only once, so it is stated
		proprietary = object(tagRepeat, []byte(usual.head))
	}
	for _, start := range candidates {
		tag := map[bool]tlv.Tag{false: tagFill, true: tagRepeat}[start.repeat]
		if own, rest := object(tag, []byte(start.head)), fill(start); len(start.head) <= longestPattern && 2+len(own)+len(rest) < len(proprietary)+len(steps) {
			proprietary, steps = own, rest
		}
	}
	return proprietary, steps
}

// differences returns the steps that make data of start. Skipping a few bytes takes more than writing them.
func differences(start, data []byte, offsetTag, contentTag tlv.Tag) (steps []byte) {
	const worthSkipping = 6
	written := 0
	for from := 0; from < len(data); from++ {
		if data[from] == start[from] {
			continue
		}
		if from-written < worthSkipping {
			from = written
		} else {
			steps = append(steps, integer(offsetTag, from-written)...)
		}
		end := from + 1
		for next := end; next < len(data) && (next-end < worthSkipping || data[end-1] == start[end-1]); next++ {
			if data[next] != start[next] {
				end = next + 1
			}
		}
		steps, written, from = tlv.Append(steps, contentTag, data[from:end]), end, end-1
	}
	return steps
}
