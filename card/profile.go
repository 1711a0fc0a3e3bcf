package card

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
)

// The limits of a card. CREATE FILE and RESIZE FILE get 6A84 beyond them.
const (
	MaxContent = 8 << 20 // bytes in all files together

	maxFiles        = 4096
	maxDepth        = 8 // directories above a file, with the MF
	maxFileSize     = 0xFFFF
	maxRecords      = 254
	maxRecordLength = 255
	maxSFI          = 30
)

// defaultATR offers T=0 only, all three voltage classes and 20 channels. Its pre-issuing data spells "vsim".
const defaultATR = "\x3B\x9C\x96\x80\x1F\xC7\x80\x31\xE0\x73\xFE\x21\x1F\x64vsim\xD5"

// Modes is a set of command sets.
type Modes uint8

// The command sets. Where a card has both, the first command after a reset decides until the next.
const (
	ModeUICC Modes = 1 << iota
	ModeSIM
	// ModeMixed lets a terminal use both in one session.
	ModeMixed
)

// Profile describes a card as it leaves the factory.
type Profile struct {
	ATR   []byte // nil for vsim's own
	Modes Modes  // 0 for ModeUICC
	MF    *File
	PINs  []PIN
	// Settings stands for whatever else decides how the applications behave, such as their keys.
	// [Card.Adopt] takes two profiles that differ in it for different cards.
	Settings []byte
	Faults   []Fault
}

// FileError is a file that a profile cannot have.
type FileError struct {
	File *File
	Path string
	Err  error
}

func (e *FileError) Error() string { return e.Path + " " + e.Err.Error() }

func (e *FileError) Unwrap() error { return e.Err }

// New builds a card. It keeps no reference to the profile's files; equal contents are shared between all cards.
func New(p Profile) (*Card, error) {
	if p.MF == nil || p.MF.ID != MF || p.MF.Structure != Directory {
		return nil, errors.New("the root of a card must be the directory 3F00")
	}
	c := &Card{
		atr:      cmp.Or(string(p.ATR), defaultATR),
		modes:    cmp.Or(p.Modes, ModeUICC),
		settings: digestOf(string(p.Settings)),
	}
	for _, f := range p.Faults {
		c.profileFaults = digestOf(string(c.profileFaults[:]), f.String(), strconv.Itoa(f.Times))
		f.FromProfile = true
		c.AddFault(f)
	}
	if err := c.addPINs(p.PINs); err != nil {
		return nil, err
	}
	b := builder{card: c, nodes: make(map[*File]*node, 128)}
	c.mf = b.add(nil, p.MF, servingARR(p.MF, 0))
	b.link()
	if len(b.errs) > 0 {
		return nil, errors.Join(b.errs...)
	}
	c.Reset()
	return c, nil
}

// builder turns a profile's files into nodes, and collects all that is wrong with them.
type builder struct {
	card   *Card
	nodes  map[*File]*node
	linked []*File
	used   usage
	errs   []error
}

func (b *builder) fail(parent *node, f *File, err error) {
	path := cmp.Or(f.Name, f.ID.String())
	if parent != nil {
		path = parent.path() + "/" + path
	}
	b.errs = append(b.errs, &FileError{File: f, Path: path, Err: err})
}

// add builds f under parent. arr is the EF.ARR that serves parent's files, or 0.
func (b *builder) add(parent *node, f *File, arr FileID) *node {
	if !b.used.fits() {
		return nil // one error says so
	}
	h, err := b.header(f, arr)
	if err == nil && parent != nil {
		h, err = place(parent, h, f.FCP != nil)
	}
	var data string
	if err == nil {
		data, err = fill(h, cmp.Or(f.Link, f).Data)
	}
	if err == nil {
		if b.used = b.used.plus(h.size); !b.used.fits() {
			err = errCardFull
		}
	}
	if err != nil {
		b.fail(parent, f, err)
		return nil
	}
	n := &node{version: newVersion(h, data)}
	n.base = n.version
	n.attach(parent, h)
	b.nodes[f] = n
	if f.Link != nil {
		b.linked = append(b.linked, f)
	}
	if f.Application != nil {
		b.card.apps = append(b.card.apps, binding{dir: n, app: f.Application})
	}
	arr = servingARR(f, arr)
	for _, child := range f.Children {
		b.add(n, child, arr)
	}
	return n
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
	h.aid = cmp.Or(h.aid, string(f.AID))
	if f.Deactivated {
		h = h.withActive(false)
	}
	if h.structure != Directory && len(f.Children) > 0 {
		return h, errors.New("holds files but is no directory")
	}
	return h, nil
}

// place checks that a file may join parent. One with the FCP of a physical card may also do what those do: repeat an
// SFI, of which the first counts, or have a name that is no AID.
func place(parent *node, h header, physical bool) (header, error) {
	if physical && h.id != 0 && (parent.parent != nil || h.structure != Directory || len(h.aid) < minAID) {
		h.aid = ""
	}
	err := parent.admits(h)
	if physical && errors.Is(err, errSFITaken) {
		return h, nil
	}
	return h, err
}

// link joins each linked file to the ring of its target.
func (b *builder) link() {
	for _, f := range b.linked {
		n, target := b.nodes[f], b.nodes[f.Link]
		switch {
		case target == nil || f.Link.Link != nil:
			b.fail(n.parent, f, errors.New("links to a file that is absent, or a link itself"))
		case n.header().shape() != target.header().shape():
			b.fail(n.parent, f, fmt.Errorf("shares its contents with %s, but differs in structure or size", target.path()))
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

func (c *Card) usage() (u usage) {
	for n := range c.mf.walk {
		if n.exists() {
			u = u.plus(n.header().size)
		}
	}
	return u
}
