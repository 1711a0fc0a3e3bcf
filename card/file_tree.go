package card

import (
	"cmp"
	"encoding/hex"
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
	base                   version // as the profile has it
	parent, child, sibling *node
	twin                   *node // the next in the ring of files that share their contents, or nil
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

// attach puts n after the files that parent has from the profile. Those that terminals made follow in the order of
// their keys, which a restart keeps.
func (n *node) attach(parent *node, h header) {
	n.parent = parent
	slot := &parent.child
	for *slot != nil && ((*slot).base.exists() || (*slot).header().key() < h.key()) {
		slot = &(*slot).sibling
	}
	n.sibling, *slot = *slot, n
}

func (n *node) detach() {
	for slot := &n.parent.child; *slot != nil; slot = &(*slot).sibling {
		if *slot == n {
			*slot = n.sibling
			return
		}
	}
}

// children yields the files that exist in n.
func (n *node) children(yield func(*node) bool) {
	for child := n.child; child != nil; child = child.sibling {
		if child.exists() && !yield(child) {
			return
		}
	}
}

// walk yields n and every node under it, parents first, deleted ones too.
func (n *node) walk(yield func(*node) bool) { n.visit(yield) }

func (n *node) visit(yield func(*node) bool) bool {
	if !yield(n) {
		return false
	}
	for child := n.child; child != nil; child = child.sibling {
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

func (n *node) childByID(id FileID) *node {
	for child := range n.children {
		if child.header().id == id && id != 0 {
			return child
		}
	}
	return nil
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

// key returns the file's id in hex, or for an ADF its AID.
func (h header) key() string {
	if h.aid != "" {
		return hex.EncodeToString([]byte(h.aid))
	}
	return h.id.String()
}

// childByKey finds a node in n by its header's key, even that of a deleted file.
func (n *node) childByKey(key string) *node {
	for child := n.child; child != nil; child = child.sibling {
		if child.identity().key() == key {
			return child
		}
	}
	return nil
}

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
	var err error
	for child := range n.children {
		switch other := child.header(); {
		case h.aid != "" && h.aid == other.aid:
			return errAIDTaken
		case h.id != 0 && h.id == other.id && h.id != idCurrentADF:
			return errIDTaken
		case h.sfi == 0 || h.sfi != other.sfi || h.impliedSFI || other.impliedSFI:
		case other.spare:
			err = cmp.Or(err, fmt.Errorf("%w of %s", errSFILent, child.path()))
		default:
			err = fmt.Errorf("%w of %s", errSFITaken, child.path())
		}
	}
	return err
}
