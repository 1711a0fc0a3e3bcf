package saip

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// A template is an element that creates files with the defaults of annex A.
type template struct {
	element string
	arc     int // its OID is templateArc and this, then from the second version on that version's number
	// under starts the AID of the application in which it creates its files. It is "" for the MF.
	under string
	// byDefault says that a file is created even where the element leaves it out.
	byDefault bool
	// rows are the element's files, in the order of its fields. Each lies in the last directory before it.
	rows []row
	// later has, for each version after the first, the rows that it changes.
	later [][]row
}

const templateArc = "2.23.143.1.2."

// A row is a file of a template. It holds only what the applications' tables lack, or have otherwise.
type row struct {
	card.Spec
	listed bool // the tables have the file under this name, and give what the row leaves at zero
	rule   byte // the record of EF.ARR
	noSFI  bool
	// count and length are those of the records. A file without records has its size as its length.
	count, length int
	start         *pattern
}

// open is a size that the profile must give.
const open = -1

const directoryRule = 14

// standard is a file of the tables, which starts as it does there.
func standard(name string, rule byte) row {
	return row{Spec: card.Spec{Name: name}, listed: true, rule: rule}
}

// personal is a file of the tables whose contents the profile gives.
func personal(name string, rule byte) row { return standard(name, rule).filled("\xFF") }

// own is a file that the tables lack.
func own(name string, id card.FileID, structure card.Structure, rule byte) row {
	return row{Spec: card.Spec{Name: name, ID: id, Structure: structure}, rule: rule}
}

func (w row) size(bytes int) row { return w.records(0, bytes) }

func (w row) records(count, length int) row {
	w.count, w.length = count, length
	return w
}

func (w row) id(id card.FileID) row {
	w.ID = id
	return w
}

func (w row) sfi(sfi card.SFI) row {
	w.SFI, w.noSFI = sfi, sfi == 0
	return w
}

func (w row) filled(head string) row { return w.starting(pattern{head: head}) }

func (w row) ending(tail string) row { return w.starting(pattern{head: "\xFF", tail: tail}) }

func (w row) starting(p pattern) row {
	w.start = &p
	return w
}

// tables returns a card with every file of the applications' tables. It must not be changed.
var tables = sync.OnceValue(func() *card.File {
	mf, subscriber := naa.NewMF("", nil), &usim.Config{IMSI: "001010000000001", Home: "00101"}
	_, _ = usim.Install(mf, subscriber), isim.Install(mf, &isim.Config{}) // they fail only on a list of services
	usim.InstallSIM(mf, subscriber, true)
	return mf
})

// defaults joins a row with its file in the tables. known is its directory there, or nil.
func (w row) defaults(known *card.File) blueprint {
	b := blueprint{Spec: w.Spec, reference: []byte{w.rule}, count: w.count, length: w.length, start: pattern{head: "\xFF"}}
	if w.rule == 0 {
		b.reference = nil
	}
	if w.Name == "MF" {
		b.ID = card.MF
	} else if w.listed && known != nil && known.Child(w.Name) != nil {
		f := known.Child(w.Name)
		unit, data := cmp.Or(f.RecordLength, f.Size), cmp.Or(f.Link, f).Data
		b.Structure, b.SFI = f.Structure, cmp.Or(w.SFI, f.SFI)
		if f.AID == nil {
			b.ID = cmp.Or(w.ID, f.ID)
		}
		if b.length = cmp.Or(w.length, unit); f.Structure.HasRecords() {
			b.count = cmp.Or(w.count, f.Size/unit)
		}
		b.start.head = string(data[:min(len(data), unit)]) + "\xFF"
	}
	if w.noSFI {
		b.SFI = 0
	}
	b.count, b.length, b.start = max(b.count, 0), max(b.length, 0), *cmp.Or(w.start, &b.start)
	return b
}

// version returns the rows of the version with this OID, or nil.
func (t template) version(id string) []row {
	rows, first := slices.Clone(t.rows), fmt.Sprint(templateArc, t.arc)
	if id == first {
		return rows
	}
	for i, changes := range t.later {
		for _, changed := range changes {
			rows[slices.IndexFunc(rows, func(w row) bool { return w.Name == changed.Name })] = changed
		}
		if id == fmt.Sprint(first, ".", i+2) {
			return rows
		}
	}
	return nil
}

// The choices of a File.
const (
	tagDoNotCreate tlv.Tag = 0x80
	tagDescriptor  tlv.Tag = 0xA1
	tagOffset      tlv.Tag = 0x82
	tagContent     tlv.Tag = 0x83
)

func (r *reader) readTemplate(t template, s sequence) {
	const firstFile = 2 // after the header and the OID
	id := oid(s.inner(0x81).value)
	rows := t.version(id)
	if rows == nil {
		r.mandated = r.mandated || slices.Contains(r.requiredTemplates, id)
		r.unknown("the template " + id + " for this element")
		return
	}
	base, ok := r.baseOf(t)
	if !ok {
		return
	}
	fields := map[tlv.Tag][]byte{}
	for tag, value := range tlv.All(s.value) {
		if _, twice := fields[tag]; twice {
			r.fail("it has the field with tag %02X twice", uint32(tag))
			return
		}
		if fields[tag] = value; tag != nested(0) && tag != 0x81 && (tag < nested(firstFile) || tag >= nested(firstFile+len(rows))) {
			r.unknown(fmt.Sprintf("its field with tag %02X", uint32(tag)))
		}
	}
	dir, dirName := base, ""
	for i, w := range rows {
		parent, isDirectory := dir, !strings.HasPrefix(w.Name, "EF.")
		if isDirectory {
			parent = base
		}
		var made *file
		switch steps, given := fields[nested(firstFile+i)]; {
		case !given && !t.byDefault, sequence{value: steps}.has(tagDoNotCreate) && t.element != "mf":
		case parent == nil && i > 0:
			if given && r.refused == nil {
				r.fail("it has %s, but does not create its directory %s", w.Name, dirName)
			}
		default:
			made = r.createFromRow(parent, w, steps)
		}
		if isDirectory {
			dir, dirName = made, w.Name
		}
		if isDirectory && i == 0 {
			base, r.pinContext = made, cmp.Or(made, r.pinContext)
		}
	}
	if name := rows[0].Name; base != nil && strings.HasPrefix(name, "ADF.") && !strings.HasPrefix(base.Name, name) {
		r.fail("%s has the AID %X, which is not that of a %s", name, base.AID, strings.TrimPrefix(name, "ADF."))
	}
}

// baseOf returns the directory in which a template starts: the MF, or the last application of its kind.
func (r *reader) baseOf(t template) (*file, bool) {
	if t.element == "mf" {
		return nil, true
	}
	if !r.needMF() {
		return nil, false
	}
	if t.under == "" {
		return r.mf, true
	}
	for _, f := range slices.Backward(r.mf.children) {
		if strings.HasPrefix(string(f.AID), t.under) {
			return f, true
		}
	}
	if r.refused == nil {
		r.fail("it comes before the application that it adds files to")
	}
	return nil, false
}

// createFromRow runs the steps of a File. Each descriptor after the first starts another file, as a phonebook needs.
func (r *reader) createFromRow(dir *file, w row, steps []byte) *file {
	var known *card.File
	if dir != nil {
		known = dir.known
	}
	create := func(descriptor []byte) *file { return r.create(dir, w.defaults(known), descriptor) }
	var f *file
	started := false
	for tag, value := range tlv.All(steps) {
		if r.stopped() {
			return nil
		}
		if tag == tagDescriptor {
			f, started = create(value), true
			continue
		}
		if !started {
			f, started = create(nil), true
		}
		switch {
		case f == nil, tag == tagDoNotCreate:
		case tag == tagOffset:
			r.skip(f, value)
		case tag == tagContent:
			r.write(f, value)
		default:
			r.unknown(fmt.Sprintf("the step with tag %02X of %s", uint32(tag), f.path()))
		}
	}
	if !started {
		f = create(nil)
	}
	return f
}
