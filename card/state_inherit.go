package card

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vsim-project/vsim/internal/edit"
)

// Inherit is how package config carries a card over an edit of its card file; other programs use config's Open.
//
// It gives c, which is fresh from [New], the files and the applications' values of old, a card of the profile before.
// said tells what the edit says about a file, by its paths in the two profiles, of which one may be "". Then finish
// runs. Afterwards [Card.Dropped] names the files that have lost something that terminals did to them.
func (c *Card) Inherit(old *Card, said func(before, after string) edit.OfFile, finish func() error) error {
	h := heir{Call: &Call{card: c}, said: said}
	h.inherit(old.mf, c.mf)
	for _, key := range slices.Sorted(maps.Keys(old.values)) {
		h.SetValue(key, old.values[key])
	}
	if h.reconcile(); !c.used.fits() {
		return fmt.Errorf("what terminals have made %w", errCardFull)
	}
	if err := h.commit(); err != nil {
		return err
	}
	if err := finish(); err != nil {
		return err
	}
	c.dropped = nil
	for _, b := range h.bequests {
		if b.lost() {
			c.dropped = append(c.dropped, b.from.path())
		}
	}
	return nil
}

// heir is the transaction of Inherit.
type heir struct {
	*Call
	said     func(before, after string) edit.OfFile
	bequests []bequest
}

// bequest is a file that terminals have changed, and its node on the new card, which may be nil.
type bequest struct {
	from, to *node
	said     edit.OfFile
}

// touched tells whether terminals have changed n or anything under it.
func (n *node) touched() bool {
	for inner := range n.walk {
		if inner.version != inner.base {
			return true
		}
	}
	return false
}

// inherit gives n what terminals did to from, and goes on below them.
func (h *heir) inherit(from, n *node) {
	if from.version != from.base {
		h.inheritFile(from, n)
	}
	for _, child := range from.nodes() {
		if child.touched() {
			h.inherit(child, h.counterpart(child, n))
		}
	}
}

// counterpart returns the node in dir that takes the place of from. It makes one for a file that only terminals want.
func (h *heir) counterpart(from, dir *node) *node {
	if dir == nil {
		return nil
	}
	if n := dir.childAt(from.identity().place()); n != nil {
		return n
	}
	if from.base.exists() {
		if i := slices.IndexFunc(dir.nodes(), from.isRenumbered); i >= 0 {
			return dir.nodes()[i]
		}
		if h.said(from.path(), "") != edit.Nothing {
			return nil
		}
	}
	if !from.exists() || !dir.exists() || !dir.isDirectory() || !dir.readmits(from.header()) {
		return nil
	}
	made, n := from.header(), &node{}
	made.name, made.spare, made.created = "", false, true
	n.attach(dir, made)
	h.setVersion(n, newVersion(made, from.data()))
	return n
}

// isRenumbered tells whether other, of a later profile, is n with another id or AID.
func (n *node) isRenumbered(other *node) bool {
	if !other.base.exists() {
		return false
	}
	was, is := n.base.header(), other.base.header()
	if namesake := n.parent.childAt(is.place()); namesake != nil && namesake.base.exists() {
		return false
	}
	sameKind := len(was.aid) >= aidKind && len(is.aid) >= aidKind && was.aid[:aidKind] == is.aid[:aidKind]
	return sameKind || was.name != "" && was.name == is.name
}

func (h *heir) inheritFile(from, n *node) {
	var before, after string
	if from.base.exists() {
		before = from.path()
	}
	if n != nil && n.base.exists() {
		after = n.path()
	}
	b := bequest{from, n, edit.Nothing}
	if before != "" {
		b.said = h.said(before, after)
	}
	if h.bequests = append(h.bequests, b); after != "" {
		h.setVersion(n, b.result())
	}
}

// result returns what a file of the new profile becomes.
func (b bequest) result() version {
	was, now, edited := b.from.base, b.from.version, b.to.base
	if !was.exists() { // a terminal made it, and now the profile has such a file too
		switch {
		case !edited.header().spare:
			return edited
		case now.header().fcp == edited.header().fcp:
			return edited.withData(now.data())
		}
		return b.remade()
	}
	// Values that are picked one by one need their file as the profile has it.
	needed := b.said == edit.Elsewhere && edited.data() != was.data() && (!now.exists() || now.header().shape() != was.header().shape())
	switch {
	case now.exists() && !now.header().created:
		return b.rewritten(needed)
	case needed, b.said != edit.Nothing && b.said != edit.Elsewhere:
		return edited
	case now.exists():
		return b.remade()
	}
	return version{}
}

// remade returns a file that a terminal created, in the place of one of the new profile.
func (b bequest) remade() version {
	now, edited := b.from.header(), b.to.base.header()
	if now.place() != edited.place() || !b.to.parent.exists() {
		return b.to.base
	}
	return newVersion(now.named(edited), b.from.data())
}

// rewritten returns the new profile's file with what terminals wrote to it, its size and its life cycle.
func (b bequest) rewritten(afresh bool) version {
	was, now, edited := b.from.base, b.from.version, b.to.base
	head := edited.header()
	if now.header().structure != head.structure {
		return edited
	}
	if active := now.header().active(); active != was.header().active() {
		head = head.withActive(active)
	}
	resized := now.header().shape() != was.header().shape()
	if afresh || b.said == edit.Contents || now.data() == was.data() && !resized {
		return newVersion(head, edited.data())
	}
	data := now.data()
	if b.said == edit.Bits || b.said == edit.Bytes {
		data = pickParts(b.said, was.data(), data, edited.data())
	}
	if b.said == edit.Layout || !resized {
		if fitted, whole := b.refit(data); whole || b.said == edit.Layout {
			return newVersion(head, fitted)
		}
	}
	// The file keeps the size that terminals know.
	kept, err := parseFCP("", head.withSize(now.header().size).fcp)
	if err != nil || kept.shape() != now.header().shape() {
		kept = now.header()
	}
	return newVersion(kept.named(head), data)
}

// pickParts returns now, with the bits or bytes of edited where that differs from was.
func pickParts(unit edit.OfFile, was, now, edited string) string {
	picked := []byte(now)
	for i := range min(len(was), len(now), len(edited)) {
		mask := was[i] ^ edited[i]
		if mask != 0 && unit == edit.Bytes {
			mask = 0xFF
		}
		picked[i] = now[i]&^mask | edited[i]&mask
	}
	return string(picked)
}

// refit lays what terminals wrote out as the new profile's file is. It tells whether that keeps all of it in its place.
func (b bequest) refit(data string) (fitted string, whole bool) {
	was, edited := b.from.base.data(), b.to.base.data()
	from, to := b.from.header(), b.to.base.header()
	switch {
	case to.structure == BERTLV && len(data) <= to.size:
		return data, true
	case to.structure == BERTLV:
		return edited, false
	case from.recordLength != to.recordLength:
		var records []byte
		for record := range slices.Chunk([]byte(data), from.recordLength) {
			records = append(records, (string(record) + blank(to.recordLength))[:to.recordLength]...)
		}
		data = string(records[:min(len(records), to.size)])
		return data + edited[len(data):], false
	case len(data) <= to.size:
		return data + edited[len(data):], true
	}
	return data[:to.size], len(data) == len(was) && data[to.size:] == was[to.size:]
}

// lost tells whether the new card lacks something that terminals did to the file.
func (b bequest) lost() bool {
	was, now, is := b.from.base, b.from.version, version{}
	if b.to != nil {
		is = b.to.version
	}
	switch {
	case !now.exists():
		return is.exists()
	case !is.exists():
		return b.said != edit.Elsewhere
	case now.header().created:
		return now.header().shape() != is.header().shape() || now.data() != is.data() && b.said != edit.Elsewhere
	}
	a, n, z := was.header(), now.header(), is.header()
	switch {
	case n.structure != z.structure, n.size != a.size && n.size != z.size, n.active() != a.active() && n.active() != z.active():
		return true
	case b.said == edit.Elsewhere, b.said == edit.Bits: // two changes of one bit agree
		return false
	case n.structure == BERTLV:
		return now.data() != was.data() && now.data() != is.data()
	}
	for i := range n.size {
		if written := now.byteAt(i, n); written != was.byteAt(i, n) && written != is.byteAt(i, n) {
			return true
		}
	}
	return false
}

// byteAt returns the byte that has this offset in a file with another layout, or FF where v has no such place.
func (v version) byteAt(offset int, layout header) byte {
	if length := v.header().recordLength; layout.recordLength > 0 {
		if offset%layout.recordLength >= length {
			return 0xFF
		}
		offset = offset/layout.recordLength*length + offset%layout.recordLength
	}
	if offset >= len(v.data()) {
		return 0xFF
	}
	return v.data()[offset]
}
