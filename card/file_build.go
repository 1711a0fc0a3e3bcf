package card

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/vsim-project/vsim/card/tlv"
)

// build gives the card the files of a profile.
func (c *Card) build(mf *File) error {
	b := builder{card: c, targets: map[*File]*node{}}
	b.free = make([]node, min(b.survey(mf, 0), maxFiles))
	c.mf = b.add(&siblings{}, mf, servingARR(mf, 0))
	b.link()
	for i := range b.free {
		if dir := b.free[i].dir; dir != nil {
			dir.index = nil // few of them will be needed again
		}
	}
	c.used = b.used
	return errors.Join(b.errs...)
}

// builder turns a profile's files into nodes, and collects all that is wrong with them.
type builder struct {
	card    *Card
	free    []node          // all of a card's nodes are one allocation
	targets map[*File]*node // the files that others link to
	linked  []linkedFile
	used    usage
	errs    []error
}

type linkedFile struct {
	*File
	node *node
}

// survey notes the targets of links, and counts the files.
func (b *builder) survey(f *File, depth int) int {
	if f.Link != nil {
		b.targets[f.Link] = nil
	}
	count := 1
	for i := 0; i < len(f.Children) && depth <= maxDepth && count <= maxFiles; i++ {
		count += b.survey(f.Children[i], depth+1)
	}
	return count
}

// siblings is the files that a directory has so far. It spares most new ones the comparison with each of them.
type siblings struct {
	parent *node
	ids    [16]uint64 // a bit for the low byte of each id, and for two bits that tell 4Fxx to 7Fxx apart
	sfis   uint32
}

// mayClash notes a file, and returns false only where it is certain to be welcome.
func (s *siblings) mayClash(h *header) bool {
	word, id, sfi := &s.ids[h.id>>10&12|h.id>>6&3], uint64(1)<<(h.id&63), uint32(1)<<h.sfi&^1
	clash := len(s.parent.nodes()) == 0 || h.aid != "" || h.id.reserved() || *word&id != 0 || s.sfis&sfi != 0 || h.id == s.parent.header().id
	*word, s.sfis = *word|id, s.sfis|sfi
	return clash
}

// add builds f after its siblings. arr is the EF.ARR that serves them, or 0.
func (b *builder) add(s *siblings, f *File, arr FileID) *node {
	if !b.used.fits() {
		return nil // one error says so
	}
	v, err := b.version(f, arr)
	if err == nil {
		v, err = b.place(s, v, f.FCP != nil)
	}
	if err != nil {
		b.fail(s.parent, f, err)
		return nil
	}
	n := &b.free[b.used.files-1]
	n.version, n.base = v, v
	if s.parent != nil {
		if s.parent.dir != nil && len(s.parent.nodes()) == 0 {
			s.parent.dir.index = nil // the check of the first file made one, which each further file would have to join
		}
		s.parent.insert(len(s.parent.nodes()), n, v.header())
	}
	if _, wanted := b.targets[f]; wanted {
		b.targets[f] = n
	}
	if f.Link != nil {
		b.linked = append(b.linked, linkedFile{f, n})
	}
	if f.Application != nil {
		b.card.apps = append(b.card.apps, binding{dir: n, app: f.Application})
	}
	if f.Writer != nil {
		b.card.writers = append(b.card.writers, writerBinding{n, f.Writer})
	}
	if len(f.Children) > 0 {
		n.dir = &directory{nodes: make([]*node, 0, len(f.Children))}
	}
	children, arr := siblings{parent: n}, servingARR(f, arr)
	for _, child := range f.Children {
		b.add(&children, child, arr)
	}
	return n
}

// maxSpareData bounds what is kept of each spare file.
const maxSpareData = 4096

// recipe is all that decides the version of a spare EF.
type recipe struct {
	Spec
	arr  FileID
	data string
}

// spares remembers the spare files, which are most of a card's, and alike on all cards.
var spares = struct {
	sync.RWMutex
	versions map[recipe]version
}{versions: map[recipe]version{}}

// version returns f as the profile has it.
func (b *builder) version(f *File, arr FileID) (version, error) {
	data := cmp.Or(f.Link, f).Data
	common := f.Spare && f.Structure != Directory && f.FCP == nil && f.AID == nil && f.Children == nil && !f.Deactivated &&
		len(data) <= maxSpareData
	if common {
		spares.RLock()
		v, known := spares.versions[recipe{f.Spec, arr, string(data)}]
		spares.RUnlock()
		if known {
			return v, nil
		}
	}
	h, err := b.header(f, arr)
	if err != nil {
		return version{}, err
	}
	filled, err := fill(h, data)
	if err != nil {
		return version{}, err
	}
	v := newVersion(h, filled)
	if common {
		spares.Lock()
		defer spares.Unlock()
		if len(spares.versions) < maxFiles {
			spares.versions[recipe{f.Spec, arr, string(data)}] = v
		}
	}
	return v, nil
}

// place checks that a file may join its siblings, and that the card has room. One with the FCP of a physical card may
// also do what those do: repeat an SFI, of which the first counts, or have a name that is no AID.
func (b *builder) place(s *siblings, v version, physical bool) (version, error) {
	h := v.header()
	if s.parent != nil && s.mayClash(&h) {
		if physical && h.id != 0 && h.aid != "" && (s.parent.parent != nil || h.structure != Directory || len(h.aid) < minAID) {
			h.aid = ""
			v = newVersion(h, v.data())
		}
		if err := s.parent.admits(h); err != nil && (!physical || !errors.Is(err, errSFITaken)) {
			return v, err
		}
	}
	if b.used = b.used.plus(h.size); !b.used.fits() {
		return v, errCardFull
	}
	return v, nil
}

func (b *builder) fail(parent *node, f *File, err error) {
	path := cmp.Or(f.Name, f.ID.String())
	if parent != nil {
		path = parent.path() + "/" + path
	}
	b.errs = append(b.errs, &FileError{File: f, Path: path, Err: err})
}

func (b *builder) header(f *File, arr FileID) (header, error) {
	fcp := f.FCP
	if fcp == nil {
		if err := f.check(); err != nil {
			return header{}, err
		}
		fcp = encodeFCP(f, arr, b.card.pins)
	}
	h, err := parseFCP(f.Name, string(fcp))
	if err != nil {
		return h, err
	}
	h.aid, h.spare = cmp.Or(h.aid, string(f.AID)), f.Spare
	if f.Deactivated {
		h = h.withActive(false)
	}
	if h.structure != Directory && len(f.Children) > 0 {
		return h, errors.New("holds files but is no directory")
	}
	return h, nil
}

// link joins each linked file to the ring of its target.
func (b *builder) link() {
	for _, f := range b.linked {
		n, target := f.node, b.targets[f.Link]
		switch {
		case target == nil || f.Link.Link != nil:
			b.fail(n.parent, f.File, errors.New("links to a file that is absent, or a link itself"))
		case n.header().shape() != target.header().shape():
			b.fail(n.parent, f.File, fmt.Errorf("shares its contents with %s, but differs in structure or size", target.path()))
		default:
			n.twin, target.twin = cmp.Or(target.twin, target), n
		}
	}
}

// fill returns the whole contents of a file that starts with data.
func fill(h header, data []byte) (string, error) {
	if len(data) > h.size {
		return "", fmt.Errorf("has room for %d bytes, not for %d", h.size, len(data))
	}
	if h.structure == BERTLV {
		if err := tlv.Check(data); err != nil {
			return "", fmt.Errorf("is a BER-TLV file, but %w", err)
		}
		return string(data), nil
	}
	if len(data) == 0 {
		return blank(h.size), nil
	}
	return string(data) + blank(h.size-len(data)), nil
}

var blanks = strings.Repeat("\xFF", maxFileSize)

// blank returns n bytes of an empty file.
func blank(n int) string { return blanks[:n] }

// usage is how much of a card's memory is taken.
type usage struct{ files, bytes int }

var errCardFull = fmt.Errorf("does not fit: a card holds %d files and %d MiB of content", maxFiles, MaxContent>>20)

func (u usage) plus(size int) usage { return usage{u.files + 1, u.bytes + size} }

func (u usage) fits() bool { return u.files <= maxFiles && u.bytes <= MaxContent }
