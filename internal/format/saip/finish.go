package saip

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// finishFiles checks what a file may say before its object exists, and makes the card's tree.
func (r *reader) finishFiles() {
	t := treeMaker{r, map[*file]*card.File{}, map[*card.File]*file{}}
	r.MF = t.add(r.mf, nil)
	for made, target := range t.links {
		made.Link = t.made[target]
	}
	r.checkAnnouncements()
	for _, made := range t.made {
		if made.Structure != card.BERTLV {
			made.Data = naa.Unpadded(made.Data)
		}
	}
	if f := r.mf.child(naa.IDICCID); f != nil && naa.DecodeBCD(f.target().data) != r.ICCID {
		r.noteAt(f.place(), "it holds the ICCID %q, but the header has %s; terminals read the former, and vsim names the card by the latter",
			naa.DecodeBCD(f.target().data[:min(len(f.target().data), 10)]), r.ICCID)
	}
}

// checkAnnouncements holds EF.DIR and the service tables against what is there.
func (r *reader) checkAnnouncements() {
	const tagApplication = 0x61
	if dir := r.mf.child(naa.IDDir); dir != nil && dir.Structure.HasRecords() {
		for record := range slices.Chunk(dir.target().data, dir.RecordLength) {
			template, _ := tlv.Find(record, tagApplication)
			aid, listed := tlv.Find(template, tagAID)
			if applicationName(aid) != "" && listed && naa.ADFs(r.MF, string(aid)) == nil {
				r.noteAt(dir.place(), "it lists the application %X, which the profile does not create", aid)
			}
		}
	}
	for _, text := range slices.Concat(usim.Disagreements(r.MF), isim.Disagreements(r.MF)) {
		if strings.HasPrefix(text, "ADF.") { // the others are of files that nothing announces, which do no harm
			r.noteAt("the service table", "%s", text)
		}
	}
}

type treeMaker struct {
	*reader
	made  map[*file]*card.File
	links map[*card.File]*file
}

// add returns a file of the card, with all under it. A card has no links between directories, so such a link gets a
// link to each file of its target. For those, shown is the place in which f shows again.
func (t treeMaker) add(f *file, shown *file) *card.File {
	made := &card.File{Spec: f.Spec, AID: f.AID, Deactivated: f.lifeCycle == deactivated}
	if f.AID != nil {
		made.ID = 0
	}
	id, number := f.rule()
	security := tlv.Append(nil, tagReference, []byte{byte(id >> 8), byte(id), number})
	if shown == nil {
		t.made[f] = made
		t.check(f)
	} else if record, _ := f.accessRule(); shown.findARR(id) != f.findARR(id) {
		const longest = 160 // leaves room for the rest of an FCP
		security = tlv.Append(nil, tagExpanded, naa.Unpadded(record[:min(len(record), longest)]))
	}
	made.FCP = f.fcp(security)
	switch {
	case f.Structure == card.Directory:
	case shown != nil || f.link != nil:
		t.links[made] = f.target()
	default:
		made.Data = f.data
	}
	for _, child := range f.target().children {
		var again *file
		if shown != nil || f.link != nil {
			again = &file{blueprint: child.blueprint, parent: cmp.Or(shown, f), link: child.target()}
			again.element = again.parent.element
			if !t.makeRoom(again) {
				break
			}
		}
		made.Children = append(made.Children, t.add(child, again))
	}
	return made
}

// rule returns the id of the EF.ARR that a file names, and the number of the record.
func (f *file) rule() (card.FileID, byte) {
	const inMF, elsewhere = 0x2F06, 0x6F06
	switch {
	case len(f.reference) > 1:
		return card.FileID(number(f.reference[:2])), f.reference[2]
	case f.depth() <= 1:
		return inMF, f.reference[0]
	}
	return elsewhere, f.reference[0]
}

// findARR searches upwards (TS 102 221 §9.2.7), and then, as the card does, in a directory itself.
func (f *file) findARR(id card.FileID) *file {
	for dir := f.parent; dir != nil; dir = dir.parent {
		if arr := dir.child(id); arr != nil {
			return arr
		}
	}
	return f.child(id)
}

// accessRule returns the record that a file names, or why there is none.
func (f *file) accessRule() ([]byte, error) {
	id, n := f.rule()
	switch arr := f.findARR(id); {
	case arr == nil:
		return nil, fmt.Errorf("its access rule is record %d of the EF.ARR %s, but no directory above it has that file", n, id)
	case arr.Structure != card.LinearFixed:
		return nil, fmt.Errorf("its access rule is record %d of %s, which is not linear fixed", n, arr.path())
	case n < 1 || int(n)*arr.RecordLength > arr.Size:
		return nil, fmt.Errorf("its access rule is record %d of %s, which has %d records", n, arr.path(), arr.Size/arr.RecordLength)
	default:
		return arr.target().data[int(n-1)*arr.RecordLength:][:arr.RecordLength], nil
	}
}

func (r *reader) check(f *file) {
	id, n := f.rule()
	switch record, err := f.accessRule(); {
	case err != nil && slices.Contains(r.refused, id):
	case err != nil:
		r.failAt(f.place(), "%v", err)
	case len(naa.Unpadded(record)) == 0:
		r.noteAt(f.place(), "its access rule is record %d of %s, which is empty, so nobody can read or change the file", n, f.findARR(id).path())
	}
	if f.Structure == card.BERTLV && f.link == nil {
		r.checkObjects(f)
	}
	if f.lifeCycle == deactivated && f.usableIfOff {
		r.noteAt(f.place(), "it is to be readable while it is deactivated, which vsim does not allow")
	}
	if f.Structure != card.Directory {
		return
	}
	if f.link != nil {
		r.noteAt(f.place(), "it links to the directory %s; the card links each of its files, but none that a terminal creates later", f.link.path())
	}
	r.checkKeys(f)
	bySFI := map[card.SFI]*file{}
	for _, child := range f.children {
		if first := bySFI[child.SFI]; first != nil && child.SFI != 0 {
			r.noteAt(child.place(), "its SFI %d is also that of %s, which a terminal gets by it", child.SFI, first.path())
		} else {
			bySFI[child.SFI] = child
		}
	}
}

func (r *reader) checkObjects(f *file) {
	if err := tlv.Check(f.data); err != nil {
		r.failAt(f.place(), "it is a BER-TLV file, but in its contents %v", err)
	} else if len(f.data) > f.Size {
		r.failAt(f.place(), "the contents are longer than the file: %d bytes, in a file of %d", len(f.data), f.Size)
	}
}

// checkKeys holds a directory's list of keys against the profile's PINs.
func (r *reader) checkKeys(dir *file) {
	if len(dir.keys) == 0 {
		r.noteAt(dir.place(), "it has no pinStatusTemplateDO, which an eUICC may refuse; the card lists the profile's PINs there")
		for _, pin := range r.PINs {
			dir.keys = append(dir.keys, byte(pin.Key))
		}
	}
	for _, key := range dir.keys {
		if !slices.ContainsFunc(r.defined, func(pin definedPIN) bool { return pin.Key == card.Key(key) }) {
			r.noteAt(dir.place(), "its pinStatusTemplateDO lists %s, which no pinCodes element defines; an eUICC may refuse that", card.Key(key))
		}
	}
}
