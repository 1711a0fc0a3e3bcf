package card

import (
	"cmp"
	"errors"
	"fmt"
	"unique"
)

// version is a file at one moment. It is interned, so cards share what is equal and a comparison costs one word.
// The zero value is a file that does not exist.
type version struct{ handle unique.Handle[snapshot] }

type snapshot struct {
	head unique.Handle[header]
	data string
}

func newVersion(h header, data string) version {
	return version{unique.Make(snapshot{unique.Make(h), data})}
}

func (v version) withData(data string) version {
	return version{unique.Make(snapshot{v.handle.Value().head, data})}
}

func (v version) exists() bool { return v != version{} }

func (v version) header() header { return v.handle.Value().head.Value() }

func (v version) data() string { return v.handle.Value().data }

// sameHeader tells whether both exist, and differ in their contents at most.
func (v version) sameHeader(other version) bool {
	return v.exists() && other.exists() && v.handle.Value().head == other.handle.Value().head
}

// node is a place in the file tree. A file that a terminal deleted keeps its node, to remember that.
type node struct {
	version
	base   version // as the profile has it
	parent *node
	dir    *directory // nil until the node has others in it
	twin   *node      // the next in the ring of files that share their contents, or nil
}

// set is the one way to change a node's file.
func (c *Card) set(n *node, v version) {
	if !n.sameHeader(v) {
		if n.exists() {
			c.used = usage{c.used.files - 1, c.used.bytes - n.header().size}
		}
		if v.exists() {
			c.used = c.used.plus(v.header().size)
		}
		if n.parent != nil && n.parent.dir.index != nil {
			n.parent.dir.index.sfisKnown = false
		}
	}
	n.version = v
}

// identity returns a header that names the node, whether or not the file exists now.
func (n *node) identity() header {
	switch {
	case n.exists():
		return n.header()
	case n.base.exists():
		return n.base.header()
	}
	return header{name: "(deleted)"}
}

func (n *node) isDirectory() bool { return n.header().structure == Directory }

// walk yields n and every node under it, parents first, deleted ones too.
func (n *node) walk(yield func(*node) bool) { n.visit(yield) }

func (n *node) visit(yield func(*node) bool) bool {
	if !yield(n) {
		return false
	}
	for _, child := range n.nodes() {
		if !child.visit(yield) {
			return false
		}
	}
	return true
}

// sharers yields n and the files that share its contents. One that was deleted and made again shares with none.
func (n *node) sharers(yield func(*node) bool) {
	if !yield(n) || n.header().created {
		return
	}
	for twin := n.twin; twin != nil && twin != n; twin = twin.twin {
		// The shapes differ where the profile linked a file after a terminal had resized it.
		if twin.exists() && !twin.header().created && twin.header().shape() == n.header().shape() && !yield(twin) {
			return
		}
	}
}

// descend follows file ids from n. It returns nil where one is missing.
func (n *node) descend(ids ...FileID) *node {
	for _, id := range ids {
		if n == nil {
			break
		}
		n = n.childByID(id)
	}
	return n
}

// within tells whether n is dir or lies under it.
func (n *node) within(dir *node) bool {
	for ; n != nil; n = n.parent {
		if n == dir {
			return true
		}
	}
	return false
}

// adf returns the ADF that n is or lies in, or nil.
func (n *node) adf() *node {
	for n != nil && n.identity().aid == "" {
		n = n.parent
	}
	return n
}

func (n *node) depth() (d int) {
	for p := n.parent; p != nil; p = p.parent {
		d++
	}
	return d
}

// active tells whether neither n nor a directory above it is deactivated.
func (n *node) active() bool {
	for ; n != nil; n = n.parent {
		if !n.header().active() {
			return false
		}
	}
	return true
}

// path returns the node's names from the MF down, for people.
func (n *node) path() string {
	h := n.identity()
	name := cmp.Or(h.name, h.key())
	if n.parent == nil {
		return name
	}
	return n.parent.path() + "/" + name
}

// key returns the node's ids from the MF down. Unlike the path, it stays when a file is renamed.
func (n *node) key() string {
	if n.parent == nil {
		return n.identity().key()
	}
	return n.parent.key() + "/" + n.identity().key()
}

func (h header) key() string { return h.place().String() }

var (
	errIDTaken  = errors.New("has the id of another file there")
	errAIDTaken = errors.New("has the AID of another application")
	errSFITaken = errors.New("has the SFI")
	errSFILent  = fmt.Errorf("%w", errSFITaken) // by a spare file
	errTooDeep  = fmt.Errorf("lies under more than %d directories", maxDepth)
)

// admits tells whether a file with header h may join directory n (TS 102 221 §8.3).
func (n *node) admits(h header) error {
	switch {
	case h.aid != "" && (n.parent != nil || h.structure != Directory):
		return errors.New("has an AID, which only a directory right under the MF can have")
	case h.aid != "" && (len(h.aid) < minAID || len(h.aid) > maxAID):
		return fmt.Errorf("has an AID of %d bytes; it must have %d to %d", len(h.aid), minAID, maxAID)
	case h.aid == "" && h.id.reserved(), h.id == MF:
		return fmt.Errorf("needs a file id other than %s", h.id)
	case n.depth() >= maxDepth:
		return errTooDeep
	case h.id != 0 && h.id == n.header().id:
		return errIDTaken
	}
	if adf := n.childAt(h.place()); h.aid != "" && adf != nil && adf.exists() {
		return errAIDTaken
	}
	if h.id != idCurrentADF && n.childByID(h.id) != nil {
		return errIDTaken
	}
	if h.sfi == 0 || h.impliedSFI {
		return nil
	}
	switch holder := n.childBySFI(h.sfi); {
	case holder == nil, holder.header().impliedSFI:
		return nil
	case holder.header().spare:
		return fmt.Errorf("%w of %s", errSFILent, holder.path())
	default:
		return fmt.Errorf("%w of %s", errSFITaken, holder.path())
	}
}
