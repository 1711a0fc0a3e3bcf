package follow

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// node is a file, a directory or an applet, as far as it is known.
type node struct {
	parent *node // nil for the MF, an applet, and the directory that is not known
	path   string
	depth  int
	id     card.FileID
	aid    string // or its start
	// application is "usim", "isim" or "sim" in and under their directories.
	application string
	row         *naa.Row // nil where no table has the file
	applet      *applet
	// spec is from an FCP, if described is set. EF.PBR gives an SFI alone.
	spec      card.Spec
	described bool
	children  map[card.FileID]*node
	// maybeBeside is set while the file may be a directory beside its supposed parent. It is not kept meanwhile.
	maybeBeside bool
	adrift      bool // the node is in or under a directory that is not known, so nothing is kept of it
}

// tree is what a card has shown of its files.
type tree struct {
	mf, nowhere *node
	adfs        []*node      // and applets
	listed      []naa.Listed // the records of EF.DIR, as far as they were read
}

func newTree() tree {
	return tree{mf: &node{path: "MF", id: card.MF, row: describe.MF().Row}, nowhere: &node{path: Unknown, adrift: true}}
}

// count returns how many nodes n and those under it are, without the ADFs.
func (n *node) count() int {
	count := 1
	for _, child := range n.children {
		if count++; child.aid == "" {
			count += child.count() - 1
		}
	}
	return count
}

// The first byte of a file's identifier, by TS 102 221 §8.2 and TS 51.011 §6.2.
const (
	underMF, underFirstDF, underSecondDF = 0x2F, 0x6F, 0x4F
	firstDF, secondDF                    = 0x7F, 0x5F
)

// isDirectory goes by the identifier where nothing else tells. It is not sure of one that follows no convention.
func (n *node) isDirectory() (is, sure bool) {
	switch kind := n.id >> 8; {
	case n.parent == nil: // whatever an FCP says
		return true, true
	case n.described:
		return n.spec.Structure == card.Directory, true
	case n.row != nil:
		return n.row.Structure == card.Directory, true
	case n.id == 0 || n.aid != "" || kind == firstDF || kind == secondDF:
		return true, true
	default:
		return false, kind == underMF || kind == underFirstDF || kind == underSecondDF
	}
}

// adf returns the ADF that n is in, or nil.
func (n *node) adf() *node {
	for n != nil && n.aid == "" && n.id != naa.CurrentADF {
		n = n.parent
	}
	return n
}

// rowOf returns what the tables say of a file in a directory. In a phonebook only EF.PBR says what most files are.
func (n *node) rowOf(id card.FileID) *naa.Row {
	row := n.row.Child(id)
	if row != nil && row.Referred {
		return nil
	}
	return row
}

// has tells whether a table or the card has shown such a file in the directory.
func (n *node) has(id card.FileID) bool { return n.children[id] != nil || n.rowOf(id) != nil }

// child returns a file of a directory. It is not kept until the card has shown that it exists.
func (t *tree) child(dir *node, id card.FileID) *node {
	const idGSM, maxDepth = 0x7F20, 16
	if n := dir.children[id]; n != nil {
		return n
	}
	if dir.depth >= maxDepth {
		dir = t.nowhere
	}
	n := &node{parent: dir, depth: dir.depth + 1, id: id, application: dir.application, adrift: dir.adrift || id == naa.CurrentADF}
	if n.name(dir.rowOf(id)); dir == t.mf && id == idGSM {
		n.application = "sim"
	}
	return n
}

func (n *node) name(row *naa.Row) {
	if n.row = row; row != nil {
		n.path = n.parent.path + "/" + row.Name
	} else {
		n.path = n.parent.path + "/" + n.id.String()
	}
}

// keep notes that a file exists, with the directories above it.
func (t *tree) keep(n *node) {
	const maxADFs = 64
	for ; n != nil && !n.adrift && !n.maybeBeside; n = n.parent {
		if n.aid != "" && !slices.Contains(t.adfs, n) {
			t.adfs = append(t.adfs[max(0, len(t.adfs)-maxADFs):], n)
		}
		if n.id == 0 || n.parent == nil || n.parent.children[n.id] == n {
			continue
		}
		if n.parent.children == nil {
			n.parent.children = map[card.FileID]*node{}
		}
		n.parent.children[n.id] = n
	}
}

// kindLength is the start of an AID that tells the kind of application.
const kindLength = 7

// application returns the first ADF or applet whose AID starts so.
func (t *tree) application(aid []byte) *node {
	var label string
	for _, l := range t.listed {
		if bytes.HasPrefix(l.AID, aid) {
			aid, label = l.AID, l.Label
			break
		} else if l.AID == nil && len(aid) < kindLength { // it may be of any kind
			break
		}
	}
	for _, n := range t.adfs {
		if n.aid == string(aid) {
			return n
		}
	}
	if a := appletOf(aid); a != nil {
		return &node{path: a.name, aid: string(aid), applet: a}
	}
	n, name := &node{parent: t.mf, depth: 1, aid: string(aid)}, fmt.Sprintf("%X", aid)
	if root := describe.ADF(aid); root.Row != nil {
		n.row, n.application, name = root.Row, root.Application, root.Name
	} else if label != "" {
		name = "ADF." + strings.ReplaceAll(label, "/", "_")
	}
	n.path, n.adrift = "MF/"+name, len(aid) < kindLength && label == ""
	return n
}

// list takes a record of EF.DIR.
func (t *tree) list(record int, l naa.Listed) {
	const maxListed = 32
	for len(t.listed) < min(record, maxListed) {
		t.listed = append(t.listed, naa.Listed{})
	}
	if record > 0 && record <= maxListed {
		t.listed[record-1] = l
	}
}

// refer takes a record of a phonebook's EF.PBR.
func (t *tree) refer(dir *node, references []naa.Reference) {
	for _, r := range references {
		n := t.child(dir, card.FileID(naa.Uint(r.ID)))
		row := &naa.Row{Spec: card.Spec{Name: r.Name, Structure: card.LinearFixed}}
		if dir.row != nil {
			row = cmp.Or(dir.row.Files.Named(r.Name), row)
		}
		if n.name(row); !n.described {
			n.spec.SFI = r.SFI
		}
		t.keep(n)
	}
}

// bySFI returns the file of a directory with this short identifier, or nil.
func (t *tree) bySFI(dir *node, sfi card.SFI) *node {
	var found *node
	for _, n := range dir.children {
		if n.spec.SFI == sfi && (found == nil || n.id < found.id) {
			found = n
		}
	}
	if found != nil || dir.row == nil {
		return found
	}
	for i := range dir.row.Files {
		if row := &dir.row.Files[i]; row.SFI == sfi && !row.Referred {
			if n := t.child(dir, row.ID); !n.described { // else its FCP has another SFI
				return n
			}
		}
	}
	return nil
}

// witnessed returns the file with a path of identifiers from the card, which has the tables' phonebook.
func (t *tree) witnessed(ids string) *node {
	n := t.mf
	for step := range strings.SplitSeq(ids, "/") {
		if id, isID := card.ParseFileID(step); !isID {
			aid, _ := hex.DecodeString(step)
			n = t.application(aid)
		} else if id != card.MF {
			row := n.row.Child(id)
			if n = t.child(n, id); n.row == nil && row != nil {
				n.name(row)
			}
		}
	}
	t.keep(n)
	return n
}
