package config

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// maxFileEntries is as many files as a card holds.
const maxFileEntries = 4096

// tree is a card's files while "files" edits them.
type tree struct {
	mf *card.File
	// origins has the entry of each file that "files" names.
	origins        map[*card.File]value
	added, removed map[*card.File]bool
	filled         map[*card.File]bool // its entry gave contents or a size
	links          map[*card.File]value
	apart          map[*card.File]bool // its entry has "link: false"
	// named has the added files under each word that may name them, so that finding one needs no walk of them all.
	named   map[word][]*card.File
	claimed []*card.File // spare until an entry named them
	evicted []eviction
	content int // bytes that the entries have asked for so far
}

func isMF(name string) bool {
	return strings.EqualFold(name, "MF") || strings.EqualFold(name, card.MF.String())
}

// splitPath returns the steps below the MF, which a path may leave out.
func splitPath(path string) []string {
	steps := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	if len(steps) > 0 && isMF(steps[0]) {
		return steps[1:]
	}
	return steps
}

// child finds a file by its name, its id, its name without "EF.", "DF." or "ADF.", or its AID.
func child(dir *card.File, name string) *card.File {
	if f := dir.Child(name); f != nil {
		return f
	}
	aid, _ := apdu.ParseHex(name)
	for _, f := range dir.Children {
		_, short, _ := strings.Cut(f.Name, ".")
		if strings.EqualFold(short, name) || len(aid) > 2 && slices.Equal(f.AID, aid) {
			return f
		}
	}
	return nil
}

// word is a step of a path in a directory.
type word struct {
	dir  *card.File
	text string
}

func wordIn(dir *card.File, text string) word {
	if aid, _ := apdu.ParseHex(text); len(aid) > 2 {
		return word{dir, hex.EncodeToString(aid)}
	}
	return word{dir, strings.ToLower(text)}
}

func (t *tree) index(dir, f *card.File) {
	_, short, _ := strings.Cut(f.Name, ".")
	for _, text := range []string{f.Name, short, f.ID.String(), hex.EncodeToString(f.AID)} {
		t.named[wordIn(dir, text)] = append(t.named[wordIn(dir, text)], f)
	}
}

// child is the function of that name, but quick also among thousands of added files. Those follow all others.
func (t *tree) child(dir *card.File, name string) *card.File {
	standard := sort.Search(len(dir.Children), func(i int) bool { return t.added[dir.Children[i]] })
	return child(&card.File{Children: append(dir.Children[:standard:standard], t.named[wordIn(dir, name)]...)}, name)
}

func (t *tree) find(steps []string) *card.File {
	f := t.mf
	for _, step := range steps {
		if f = t.child(f, step); f == nil {
			break
		}
	}
	return f
}

// apply runs the entries of "files", directories before what is in them.
func (t *tree) apply(files value) {
	entries := files.section().entries
	if len(entries) > maxFileEntries {
		files.fail("has %d entries; a card holds %d files", len(entries), maxFileEntries)
	}
	if len(entries) == 0 || len(entries) > maxFileEntries {
		return
	}
	t.origins, t.links, t.apart, t.named = map[*card.File]value{}, map[*card.File]value{}, map[*card.File]bool{}, map[word][]*card.File{}
	t.added, t.removed, t.filled = map[*card.File]bool{}, map[*card.File]bool{}, map[*card.File]bool{}
	depths := make(map[*yaml.Node]int, len(entries))
	for _, e := range entries {
		depths[e.key] = len(splitPath(e.key.Value))
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(depths[a.key], depths[b.key]) })
	for _, e := range entries {
		v := value{files.report, e.value, fmt.Sprintf("files[%.120q]", e.key.Value), e.key.Line}
		if !e.hasValue() {
			v.path = "an entry under files"
			v.fail("has no value; after a colon and a space, give hex, a list of records, keys, or false to remove the file")
			continue
		}
		if t.applyEntry(splitPath(e.key.Value), v); t.content > 2*card.MaxContent {
			v.fail("takes the card beyond its %d MiB of content; make files smaller", card.MaxContent>>20)
			return
		}
	}
	t.makeRoom()
	t.resolveLinks()
	t.settleLinks(t.mf)
}

func (t *tree) applyEntry(steps []string, v value) {
	f, dir := t.mf, (*card.File)(nil)
	if n := len(steps); n > 0 {
		if dir = t.find(steps[:n-1]); dir == nil || dir.Structure != card.Directory {
			v.fail("lies in a directory that the card does not have; add that with structure: directory")
			return
		}
		if f = t.child(dir, steps[n-1]); f != nil && f.Spare && describesWholeFile(steps[n-1], v) {
			t.evict(dir, f)
			f = nil
		}
	}
	if earlier, ok := t.origins[f]; ok {
		v.fail("names the same file as line %d; keep one", earlier.line)
		return
	}
	switch {
	case v.isFlag(false) && (f == nil || dir == nil):
		v.fail("cannot be removed, since it is the MF or not on the card; check the name with vsim show")
	case v.isFlag(false):
		dir.Children = slices.DeleteFunc(dir.Children, func(other *card.File) bool { return other == f })
		t.markRemoved(f)
	case f == nil:
		f = newFile(steps[len(steps)-1])
		dir.Children = append(dir.Children, f)
		t.added[f] = true
		t.edit(f, v)
		t.index(dir, f)
	default:
		t.edit(f, v)
	}
}

func newFile(name string) *card.File {
	f := &card.File{Spec: card.Spec{Name: name, Structure: card.Transparent, Read: card.PIN1}}
	if id, ok := card.ParseFileID(name); ok {
		f.Name, f.ID = "", id
	}
	return f
}

func (t *tree) markRemoved(f *card.File) {
	t.removed[f] = true
	for _, inner := range f.Children {
		t.markRemoved(inner)
	}
}

func (t *tree) edit(f *card.File, v value) {
	if t.origins[f] = v; f.Spare {
		f.Spare, t.claimed = false, append(t.claimed, f)
	}
	e := fileEntry{at: v}
	switch v.node.Kind {
	case yaml.ScalarNode:
		e.data = v
	case yaml.SequenceNode:
		e.records = v
	default:
		e = fields(v, readFileEntry)
	}
	if e.applyTo(f, t.added[f]); f.Structure != card.Directory && f != t.mf {
		for _, inner := range f.Children { // an EF has taken a directory's place
			t.markRemoved(inner)
		}
		f.Children = nil
	}
	t.content += f.Size
	t.filled[f] = e.fills()
	if t.apart[f] = e.apart; !e.link.absent() {
		t.links[f] = e.link
	}
}

func (t *tree) resolveLinks() {
	for f, v := range t.links {
		path, _ := v.word()
		target := t.find(splitPath(path))
		if f.Structure == card.Directory {
			v.fail("is for an EF; link each file of the directory")
			continue
		}
		if _, isLink := t.links[target]; target == nil || target.Structure == card.Directory || isLink {
			v.fail("must name an EF of this card that is no link itself; vsim show lists the paths")
			continue
		}
		if target = cmp.Or(target.Link, target); target != f { // or the specification has made them one already
			f.Link, t.filled[f] = target, false
		}
	}
}

// settleLinks keeps two names one file where an entry filled either. Where entries made them differ, they part.
func (t *tree) settleLinks(f *card.File) {
	for _, inner := range f.Children {
		t.settleLinks(inner)
	}
	if f.Link != nil && f.Link.Link != nil { // an entry has made a link of the file that f shares
		f.Link = f.Link.Link
	}
	switch target := f.Link; {
	case target == nil:
	case t.removed[target], t.apart[f], t.apart[target]:
		if f.Link = nil; !t.filled[f] {
			f.Data = target.Data
		}
	case t.filled[f] && (t.filled[target] || target.FCP != nil):
		if !slices.Equal(f.Data, target.Data) || f.Size != target.Size || f.RecordLength != target.RecordLength || f.Structure != target.Structure {
			f.Link = nil
		}
	case t.filled[f]:
		target.Structure, target.Size, target.RecordLength, target.Data = f.Structure, f.Size, f.RecordLength, f.Data
	case f.FCP == nil:
		f.Structure, f.Size, f.RecordLength = target.Structure, target.Size, target.RecordLength
	}
}
