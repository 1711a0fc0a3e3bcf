package saip

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The limits on a profile's files. All but that on the contents are a card's.
const (
	maxFiles    = 4096
	maxContent  = 1 << 20
	maxDepth    = 8
	maxFileSize = 0xFFFF
	maxPath     = 8 // bytes
)

const csimPrefix = "\xA0\x00\x00\x03\x43\x10\x02"

// fileSystem is the files that have been created so far.
type fileSystem struct {
	mf             *file
	files, content int
	full           bool // a limit is reached
	// refused has the ids of the files that were reported, which need not show again in each file that refers to them.
	refused []card.FileID
}

// A file is a file or a directory while the profile is installed.
type file struct {
	blueprint
	element  string // that created it
	parent   *file
	children []*file
	known    *card.File // the same directory in the tables, or nil
	link     *file      // which is no link itself
	data     []byte
	offset   int // of the next contents
}

func (f *file) path() string {
	name := cmp.Or(f.Name, f.ID.String())
	if f.parent == nil {
		return name
	}
	return f.parent.path() + "/" + name
}

func (f *file) place() string { return f.element + ", " + f.path() }

func (f *file) depth() int {
	if f.parent == nil {
		return 0
	}
	return 1 + f.parent.depth()
}

// target returns the file that has f's contents, or its files.
func (f *file) target() *file { return cmp.Or(f.link, f) }

func (f *file) child(id card.FileID) *file {
	for _, child := range f.target().children {
		if child.ID == id && id != 0 {
			return child
		}
	}
	return nil
}

func (r *reader) needMF() bool {
	if r.mf == nil && r.refused == nil {
		r.fail("it comes before the MF is created")
		r.refused = []card.FileID{card.MF}
	}
	return r.mf != nil
}

// find follows a path of ids from the MF, in which an ADF has its temporary id. It returns nil where one is missing.
func (r *reader) find(path []byte) *file {
	f := r.mf
	for id := range slices.Chunk(bytes.TrimPrefix(path, []byte("\x3F\x00")), 2) {
		if f == nil || len(id) != 2 {
			return nil
		}
		f = f.child(card.FileID(number(id)))
	}
	return f
}

// create adds a file to a directory, or to nil the MF. It returns nil for one that it has reported.
func (r *reader) create(dir *file, defaults blueprint, descriptor []byte) *file {
	if dir != nil {
		dir = dir.target()
	}
	f, sound := &file{blueprint: defaults, element: r.element, parent: dir}, true
	report := func(format string, args ...any) {
		sound = false
		r.failAt(f.place(), format, args...)
	}
	fromTemplate := defaults.Name != ""
	if f.apply(sequence{report, descriptor}); f.AID != nil {
		f.parent = r.mf
	}
	for tag := range tlv.All(descriptor) {
		if !slices.Contains(descriptorTags, tag) {
			r.unknown(fmt.Sprintf("the field with tag %02X in the descriptor of %s", uint32(tag), f.path()))
			break
		}
	}
	if fromTemplate && sound && strings.HasPrefix(f.Name, "EF.") == (f.Structure == card.Directory) {
		report("its fileDescriptor gives it the structure %s", f.Structure)
	}
	if sound && len(f.linkPath) > 0 {
		r.link(f, report)
	}
	if sound {
		f.name()
		f.checkDescription(fromTemplate, report)
	}
	if sound {
		r.checkPlace(f, report)
	}
	if !sound || !r.makeRoom(f) {
		r.refused = append(r.refused, f.ID)
		return nil
	}
	if unit := cmp.Or(f.RecordLength, f.Size); f.link == nil && f.Structure != card.BERTLV && unit > 0 {
		f.data = bytes.Repeat(f.start.expand(unit), f.Size/unit)
	}
	if f.parent == nil {
		r.mf = f
	} else {
		f.parent.children = append(f.parent.children, f)
	}
	if kind := applicationName(f.AID); kind != "" {
		r.applications = append(r.applications, &application{kind: kind, adf: f})
	}
	return f
}

func (r *reader) link(f *file, report func(string, ...any)) {
	target := r.find(f.linkPath)
	if target == nil {
		report("its linkPath %X leads to no file that the profile has created so far", f.linkPath)
		return
	}
	f.link = target.target()
	switch {
	case (f.shaped || f.Name != "") && (f.Structure == card.Directory) != (target.Structure == card.Directory):
		report("its structure is %s, but that of %s, to which it links, is %s", f.Structure, target.path(), target.Structure)
	case f.shaped && (f.Structure != target.Structure || f.RecordLength != 0 && f.RecordLength != target.RecordLength):
		r.noteAt(f.place(), "its fileDescriptor says %s, but it links to %s, which is %s; the card has the latter", f.shape(), target.path(), target.shape())
	}
	f.Structure, f.Size, f.RecordLength, f.shaped = target.Structure, target.Size, target.RecordLength, true
}

func (f *file) shape() string {
	if f.Structure.HasRecords() {
		return fmt.Sprintf("%s with records of %d bytes", f.Structure, f.RecordLength)
	}
	return f.Structure.String()
}

// applicationName returns "" for an AID that is no network access application's.
func applicationName(aid []byte) string {
	const prefix = len(naa.USIMPrefix)
	return map[string]string{naa.USIMPrefix: "USIM", naa.ISIMPrefix: "ISIM", csimPrefix: "CSIM"}[string(aid[:min(len(aid), prefix)])]
}

// name gives a file the name that the tables have for it, unless its template has one or its directory has that already.
func (f *file) name() {
	switch {
	case f.parent == nil:
		if f.ID == card.MF {
			f.Name, f.known = "MF", tables()
		}
		return
	case f.AID != nil:
		f.Name = "ADF." + cmp.Or(applicationName(f.AID), fmt.Sprintf("%X", f.AID))
		f.known = tables().Child(f.Name)
	case f.parent.known == nil:
	case f.Name != "":
		f.known = f.parent.known.Child(f.Name)
	default:
		if known := f.parent.known.ChildByID(f.ID); known != nil && known.AID == nil && known.Structure == f.Structure {
			f.Name, f.known = known.Name, known
		}
	}
	if f.Name != "" && slices.ContainsFunc(f.parent.children, func(other *file) bool { return other.Name == f.Name }) {
		f.Name += fmt.Sprintf("_%X", cmp.Or(string(f.AID), string([]byte{byte(f.ID >> 8), byte(f.ID)})))
	}
}

func (f *file) checkDescription(fromTemplate bool, report func(string, ...any)) {
	switch isADF := strings.HasPrefix(f.Name, "ADF."); {
	case !fromTemplate && !f.shaped:
		report("it has no fileDescriptor")
	case isADF && f.AID == nil:
		report("it has no dfName")
	case isADF && f.Structure != card.Directory:
		report("it has a dfName, but is no directory")
	case !isADF && f.ID == 0:
		report("it has no fileID, and vsim knows no default for it")
	case f.reference == nil:
		report("it has no securityAttributesReferenced, and vsim knows no default for it")
	case f.Structure != card.Directory:
		f.checkSize(report)
	default:
		f.Size, f.SFI = 0, 0
	}
}

func (r *reader) checkPlace(f *file, report func(string, ...any)) {
	switch dir := f.parent; {
	case dir == nil && r.mf != nil:
		report("the profile has created the MF before")
	case dir == nil && (f.ID != card.MF || f.Structure != card.Directory || f.AID != nil):
		report("the first file must be the MF, the directory 3F00")
	case dir == nil:
	case slices.Contains([]card.FileID{card.MF, 0x3FFF, 0xFFFF}, f.ID), f.ID == naa.CurrentADF && f.AID == nil:
		report("its fileID %s is reserved", f.ID)
	case f.ID == dir.ID && dir.AID == nil:
		report("it has the fileID of its directory")
	case dir.child(f.ID) != nil:
		report("its fileID %s is that of %s, from %s", f.ID, dir.child(f.ID).path(), dir.child(f.ID).element)
	case f.AID != nil && r.adf(f.AID) != nil:
		report("its AID is that of %s, from %s", r.adf(f.AID).path(), r.adf(f.AID).element)
	}
}

// adf returns the application with this whole AID, or nil.
func (r *reader) adf(aid []byte) *file {
	if r.mf != nil {
		for _, f := range r.mf.children {
			if f.AID != nil && bytes.Equal(f.AID, aid) {
				return f
			}
		}
	}
	return nil
}

// makeRoom counts a file against the limits. The first beyond them ends the installation.
func (r *reader) makeRoom(f *file) bool {
	r.files, r.content = r.files+1, r.content+f.Size
	switch {
	case r.full:
	case f.depth() > maxDepth:
		r.failAt(f.place(), "it lies deeper than the limit of %d directories", maxDepth)
	case r.files > maxFiles:
		r.failAt(f.place(), "it takes the profile beyond the limit of %d files", maxFiles)
	case r.content > maxContent:
		r.failAt(f.place(), "it takes the profile's files beyond the limit of %d MiB", maxContent>>20)
	default:
		return true
	}
	r.full = true
	return false
}
