package card

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/internal/access"
)

// FileInfo is a file as it is now.
type FileInfo struct {
	// Spec has no access conditions: those are in the FCP and in EF.ARR.
	Spec
	// Path is the names from the MF down. A file without a name goes by its id.
	Path        string
	AID         []byte
	FCP         []byte
	Data        []byte
	Deactivated bool
	// Spare is as in [File].
	Spare bool
	// Guarded is set where the user's PINs are not enough to read the file, as with one that holds keys.
	Guarded bool
	// Changed is set where a terminal wrote, resized, switched or created the file,
	// and Reshaped where that changed more than the contents.
	Changed, Reshaped bool
	// SharesWith has the files that are linked to this one. Their paths are of identifiers, with the AID for an ADF.
	SharesWith []string
	// Link is the Path of one of those, which stands for them all. That one has none.
	Link string
}

// Records returns the records, or nil where the file has none.
func (f FileInfo) Records() [][]byte {
	if !f.Structure.HasRecords() {
		return nil
	}
	return slices.Collect(slices.Chunk(f.Data, f.RecordLength))
}

// Files yields every file and directory, each directory before its files.
func (c *Card) Files() iter.Seq[FileInfo] { return c.FilesWithID() }

// FilesWithID is a faster Files that leaves out the EFs which have none of these identifiers, if any are given.
func (c *Card) FilesWithID(ids ...FileID) iter.Seq[FileInfo] {
	return func(yield func(FileInfo) bool) {
		for n := range c.mf.walk {
			if n.exists() && (len(ids) == 0 || n.header().structure == Directory || slices.Contains(ids, n.header().id)) && !yield(c.info(n)) {
				return
			}
		}
	}
}

// Unlike yields the files that other lacks, or has with another FCP, other contents or other links. Changed and Reshaped
// then tell how they differ from other's. For nil it yields the files that terminals have changed.
func (c *Card) Unlike(other *Card) iter.Seq[FileInfo] {
	return func(yield func(FileInfo) bool) {
		if other != nil {
			c.yieldUnlike(c.mf, other, other.mf, yield)
			return
		}
		for n := range c.mf.walk {
			if n.exists() && n.version != n.base && !yield(c.info(n)) {
				return
			}
		}
	}
}

func (c *Card) yieldUnlike(n *node, other *Card, like *node, yield func(FileInfo) bool) bool {
	reshaped := like == nil || !like.exists() || !n.sameHeader(like.version) && !bytes.Equal(c.appendFCP(nil, n), other.appendFCP(nil, like))
	if reshaped || n.data() != like.data() || !slices.Equal(slices.Sorted(slices.Values(n.linked())), slices.Sorted(slices.Values(like.linked()))) {
		info := c.info(n)
		if info.Changed, info.Reshaped = true, reshaped; !yield(info) {
			return false
		}
	}
	for child := range n.children {
		var counterpart *node
		if like != nil {
			counterpart = like.childAt(child.header().place())
		}
		if !c.yieldUnlike(child, other, counterpart, yield) {
			return false
		}
	}
	return true
}

func (c *Card) info(n *node) FileInfo {
	h := n.header()
	info := FileInfo{
		Spec: h.spec(), Path: n.path(), FCP: c.appendFCP(nil, n), Data: []byte(n.data()),
		Deactivated: !h.active(), Spare: h.spare, Changed: n.version != n.base, Reshaped: !n.sameHeader(n.base),
	}
	info.SharesWith = n.linked()
	for other := range n.sharers {
		if other != n && other.path() < cmp.Or(info.Link, info.Path) {
			info.Link = other.path()
		}
	}
	r := access.Request{Mode: access.Read}
	for _, p := range c.pins {
		if !p.key.administrative() {
			r.Held = r.Held.With(byte(p.key))
		}
	}
	info.Guarded = h.structure != Directory && !n.grants(&r)
	if h.aid != "" {
		info.AID = []byte(h.aid)
	}
	return info
}

// Written tells whether terminals have left the card other than its profile has it.
func (c *Card) Written() bool {
	for key := range c.values {
		if key != suspensionKey && !strings.HasPrefix(key, lastSelectedPrefix) {
			return true
		}
	}
	return c.mf.touched() || slices.ContainsFunc(c.pins, func(p pin) bool { return p.fingerprint() != p.basis })
}

// Deleted returns the paths of the profile's files that terminals deleted, without those under a deleted directory.
func (c *Card) Deleted() (paths []string) {
	for n := range c.mf.walk {
		if !n.exists() && n.parent.exists() {
			paths = append(paths, n.path())
		}
	}
	return paths
}

// linked returns the keys of the other files that share n's contents.
func (n *node) linked() (keys []string) {
	if n.twin == nil || !n.exists() {
		return nil
	}
	for other := range n.sharers {
		if other != n {
			keys = append(keys, other.key())
		}
	}
	return keys
}

// Identifiers returns the path of the file that the command was about, in the form of [FileInfo.SharesWith], and
// then the paths of the files that are linked to it. It returns nil for a command that was about no file.
func (o Outcome) Identifiers() []string {
	if o.applet != nil || o.file == nil {
		return nil
	}
	return append([]string{o.file.key()}, o.file.linked()...)
}
