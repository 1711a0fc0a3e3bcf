package card

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"
)

// directory is the nodes in a directory, with those of deleted files.
type directory struct {
	// nodes has the profile's files in its order. Those that terminals made follow in the order of their keys, which a
	// restart keeps.
	nodes []*node
	index *index // nil until a search needs it, which on most cards and directories is never
}

// index finds a directory's nodes without a walk.
type index struct {
	ids  []FileID // ascending
	byID []*node  // for each of ids
	adfs []*node  // in the order of their AIDs
	// bySFI has one more than a place in the directory's nodes, or 0. It holds while sfisKnown is set.
	bySFI     [maxSFI + 1]uint16
	sfisKnown bool
}

// place is what tells a node from the others in its directory: an ADF's AID, or else the file id.
type place struct {
	aid string
	id  FileID
}

func (h header) place() place {
	if h.aid != "" {
		return place{aid: h.aid}
	}
	return place{id: h.id}
}

// String returns the step of a stored entry's key: the file's id in hex, or for an ADF its AID.
func (p place) String() string {
	if p.aid != "" {
		return hex.EncodeToString([]byte(p.aid))
	}
	return p.id.String()
}

// parsePlace undoes String. It returns false for any other spelling.
func parsePlace(step string) (place, bool) {
	if id, ok := ParseFileID(step); ok {
		return place{id: id}, step == strings.ToUpper(step)
	}
	aid, err := hex.DecodeString(step)
	return place{aid: string(aid)}, err == nil && len(aid) > 2 && step == strings.ToLower(step)
}

// compare orders places as their keys are ordered.
func (p place) compare(other place) int {
	if p.aid == "" && other.aid == "" {
		return cmp.Compare(p.id, other.id)
	}
	return strings.Compare(p.String(), other.String())
}

// nodes returns all nodes in n.
func (n *node) nodes() []*node {
	if n.dir == nil {
		return nil
	}
	return n.dir.nodes
}

// children yields the files that exist in n.
func (n *node) children(yield func(*node) bool) {
	for _, child := range n.nodes() {
		if child.exists() && !yield(child) {
			return
		}
	}
}

func (d *directory) indexed() *index {
	if d.index == nil {
		d.index = &index{ids: make([]FileID, 0, len(d.nodes)), byID: make([]*node, 0, len(d.nodes))}
		for _, n := range d.nodes {
			d.index.add(n, n.identity().place())
		}
	}
	return d.index
}

func (ix *index) searchADF(aid string) (int, bool) {
	return slices.BinarySearchFunc(ix.adfs, aid, func(n *node, aid string) int { return strings.Compare(n.identity().aid, aid) })
}

func (ix *index) add(n *node, p place) {
	if ix.sfisKnown = false; p.aid != "" {
		i, _ := ix.searchADF(p.aid)
		ix.adfs = slices.Insert(ix.adfs, i, n)
		return
	}
	i, _ := slices.BinarySearch(ix.ids, p.id)
	ix.ids, ix.byID = slices.Insert(ix.ids, i, p.id), slices.Insert(ix.byID, i, n)
}

// insert puts child, whose file has this header, at a position among n's nodes.
func (n *node) insert(position int, child *node, h header) {
	if child.parent = n; n.dir == nil {
		n.dir = &directory{}
	}
	if n.dir.nodes = slices.Insert(n.dir.nodes, position, child); n.dir.index != nil {
		n.dir.index.add(child, h.place())
	}
}

// attach puts the node of a file that a terminal makes into a directory.
func (n *node) attach(parent *node, h header) {
	position, _ := slices.BinarySearchFunc(parent.nodes(), h.place(), func(other *node, p place) int {
		if other.base.exists() {
			return -1
		}
		return other.identity().place().compare(p)
	})
	parent.insert(position, n, h)
}

// prune drops the nodes in n of files that neither exist nor come from the profile.
func (n *node) prune() {
	n.dir.nodes, n.dir.index = slices.DeleteFunc(n.dir.nodes, (*node).vanished), nil
}

// childAt finds a node in n, even that of a deleted file.
func (n *node) childAt(p place) *node {
	if n.dir == nil {
		return nil
	}
	ix := n.dir.indexed()
	if p.aid != "" {
		if i, ok := ix.searchADF(p.aid); ok {
			return ix.adfs[i]
		}
	} else if i, ok := slices.BinarySearch(ix.ids, p.id); ok {
		return ix.byID[i]
	}
	return nil
}

func (n *node) childByID(id FileID) *node {
	if id == 0 || n.dir == nil {
		return nil
	}
	if child := n.childAt(place{id: id}); child != nil && child.exists() {
		return child
	}
	if !slices.ContainsFunc(n.dir.index.adfs, func(adf *node) bool { return adf.exists() && adf.header().id == id }) {
		return nil
	}
	for child := range n.children { // several ADFs may have 7FFF, and the first counts
		if child.header().id == id {
			return child
		}
	}
	return nil
}

// glance is childByID without making an index, for those who only inspect the card. An index for each directory would
// take an eighth of its memory.
func (n *node) glance(id FileID) *node {
	if id == 0 || n.dir == nil || n.dir.index != nil || len(n.dir.nodes) > 256 {
		return n.childByID(id)
	}
	for child := range n.children {
		if child.header().id == id {
			return child
		}
	}
	return nil
}

// childBySFI returns the file in n with the best claim to an SFI, or nil.
func (n *node) childBySFI(sfi SFI) *node {
	if n.dir == nil || sfi > maxSFI {
		return nil
	}
	ix, nodes := n.dir.indexed(), n.dir.nodes
	if !ix.sfisKnown {
		ix.bySFI, ix.sfisKnown = [maxSFI + 1]uint16{}, true
		for i, child := range nodes {
			if !child.exists() || child.header().sfi > maxSFI {
				continue
			}
			h := child.header()
			if holder := ix.bySFI[h.sfi]; holder == 0 || h.sfiClaim() > nodes[holder-1].header().sfiClaim() {
				ix.bySFI[h.sfi] = uint16(i + 1)
			}
		}
	}
	if ix.bySFI[sfi] == 0 {
		return nil
	}
	return nodes[ix.bySFI[sfi]-1]
}

// sfiClaim ranks the files that have one SFI.
func (h header) sfiClaim() int {
	switch {
	case h.impliedSFI:
		return 0
	case h.spare:
		return 1
	}
	return 2
}
