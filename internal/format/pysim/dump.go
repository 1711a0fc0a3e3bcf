// Package pysim reads the card dumps that Osmocom's pySim-shell writes, and writes scripts for it to run.
package pysim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// Limits on a dump, far above any physical card.
const (
	maxFiles = 4096
	maxDepth = 8
	// maxContent bounds the sizes that the FCPs declare, which a few characters of a script can fill.
	maxContent = 8 << 20
)

var (
	errDecoded   = errors.New("the dump holds decoded contents, from which the bytes cannot be restored; make it again without --json")
	errManyFiles = fmt.Errorf("the dump has more than the limit of %d files", maxFiles)
)

// A Dump is what pySim-shell saw of a card.
type Dump struct {
	ATR string // in hex; an export script has none
	MF  *File
	// Omissions says, a line for each, what the card has and the dump lacks.
	Omissions []string
	Applets

	// GSMOnly is set for a 2G-only SIM, and CHV1Enabled only then.
	GSMOnly, CHV1Enabled bool

	absent         map[string]bool // by the last two names of the path
	files, content int
}

// A File is an EF, a DF or an ADF.
type File struct {
	Name string // pySim's, such as EF.IMSI
	// ID is the file identifier, or for an ADF as much of its AID as is known. It is empty where the dump does not tell.
	ID  []byte
	FCP FCP // empty in old exports: for every file before 2022, for directories before mid-2024
	// GSM describes a file of a 2G-only SIM, which has no FCP.
	GSM *card.File
	// Structure is pySim's word for it, and empty for a directory. It matters only where there is no FCP.
	Structure string

	Data    []byte   // of a transparent file, or a BER-TLV file's objects one after another
	Records [][]byte // nil for one that the dump lacks
	Unread  string   // why the contents are missing

	Parent   *File
	Children []*File

	spec card.Spec // from the FCP
}

// Path joins the names from the MF down.
func (f *File) Path() string {
	if f.Parent == nil {
		return f.Name
	}
	return f.Parent.Path() + "/" + f.Name
}

// IsADF says whether the file is an application's directory.
func (f *File) IsADF() bool { return len(f.ID) > 2 }

// Child finds a file in a directory by the start of its ID, in hex. It returns nil if f is nil or has no such file.
func (f *File) Child(id string) *File {
	if f == nil {
		return nil
	}
	for _, child := range f.Children {
		if has := hex.EncodeToString(child.ID); has == id || len(id) > 4 && strings.HasPrefix(has, id) {
			return child
		}
	}
	return nil
}

// All yields f and everything below it, each directory before its files.
func (f *File) All() iter.Seq[*File] {
	return func(yield func(*File) bool) { f.walk(yield) }
}

func (f *File) walk(yield func(*File) bool) bool {
	return yield(f) && !slices.ContainsFunc(f.Children, func(child *File) bool { return !child.walk(yield) })
}

func newDump() *Dump {
	return &Dump{MF: &File{Name: "MF", ID: []byte{0x3F, 0x00}}, absent: map[string]bool{}}
}

var fileName = regexp.MustCompile(`^[[:print:]]{1,64}$`)

// file finds the file at a path of names, and adds it and its directories where they are new.
func (d *Dump) file(names []string) (*File, error) {
	if len(names) == 0 || names[0] != "MF" || len(names) > maxDepth {
		return nil, fmt.Errorf("a path must start at MF and have at most %d parts", maxDepth)
	}
	f := d.MF
	for _, name := range names[1:] {
		at := slices.IndexFunc(f.Children, func(child *File) bool { return child.Name == name })
		if at < 0 {
			if !fileName.MatchString(name) || strings.Contains(name, "/") {
				return nil, errors.New("a file's name must be 1 to 64 ASCII characters, without a slash")
			}
			if d.files++; d.files >= maxFiles {
				return nil, errManyFiles
			}
			at = len(f.Children)
			f.Children = append(f.Children, &File{Name: name, Parent: f})
		}
		f = f.Children[at]
	}
	return f, nil
}

func (d *Dump) omitf(format string, args ...any) {
	if len(d.Omissions) < maxFiles {
		d.Omissions = append(d.Omissions, fmt.Sprintf(format, args...))
	}
}

// setFCP takes a file's answer to SELECT, in hex, and says whether the file stays in the dump.
func (d *Dump) setFCP(f *File, text string) (bool, error) {
	raw, err := hex.DecodeString(text)
	isFCP := err == nil && len(raw) > 0 && raw[0] == tagFCP
	switch {
	case f.Parent == d.MF && (f.IsADF() || strings.HasPrefix(f.Name, "ADF.")) && !isFCP:
		d.addApplet(f.Name, f.ID)
		f.Remove()
		return false, nil
	case err == nil && isGSMHeader(raw):
		return true, d.setGSMHeader(f, raw)
	case !isFCP || tlv.Check(raw) != nil:
		return false, fmt.Errorf("the FCP of %s is damaged; make the dump again", f.Path())
	}
	var parsed card.File
	if err := parsed.SetFCP(raw); err != nil {
		if !strings.HasPrefix(f.Name, "EF.") {
			return false, fmt.Errorf("%s %w", f.Path(), err)
		}
		d.omitf("%s %v; it is left out", f.Path(), err)
		f.Remove()
		return false, nil
	}
	f.FCP, f.spec = raw, parsed.Spec
	switch {
	case len(parsed.AID) > 2 && (len(f.ID) == 0 || f.IsADF()):
		f.ID = parsed.AID
	case len(f.ID) > 0:
	case parsed.ID != 0:
		f.ID = binary.BigEndian.AppendUint16(nil, uint16(parsed.ID))
	}
	return true, d.reserve(parsed.Size)
}

func (d *Dump) reserve(size int) error {
	if d.content += size; d.content > maxContent {
		return fmt.Errorf("the dump's files hold more than the limit of %d MiB", maxContent>>20)
	}
	return nil
}

// Remove takes the file out of its directory.
func (f *File) Remove() {
	if f.Parent != nil {
		f.Parent.Children = slices.DeleteFunc(f.Parent.Children, func(child *File) bool { return child == f })
	}
}

// unselectable records a file that SELECT failed on. pySim tries every file it knows, so "not found" is no news.
func (d *Dump) unselectable(path, reason string) {
	if lower := strings.ToLower(reason); !strings.Contains(lower, "6a82") && !strings.Contains(lower, "9404") {
		d.omitf("%s could not be selected (%s) and is left out", path, reason)
	} else if names := strings.Split(path, "/"); len(names) >= 2 && len(d.absent) < maxFiles {
		d.absent[strings.Join(names[len(names)-2:], "/")] = true
	}
}

// Lacks tells whether pySim looked for a file in a directory, both by their names, and the card did not have it.
func (d *Dump) Lacks(directory, name string) bool { return d.absent[directory+"/"+name] }

// applications lists the AIDs in EF.DIR (TS 102 221 §13.1).
func (d *Dump) applications() [][]byte {
	var aids [][]byte
	if dir := d.MF.Child("2f00"); dir != nil {
		for _, record := range dir.Records {
			template, _ := tlv.Find(record, 0x61)
			if aid, ok := tlv.Find(template, 0x4F); ok {
				aids = append(aids, aid)
			}
		}
	}
	return aids
}

// finish completes the AIDs, and lists what is missing.
func (d *Dump) finish() (*Dump, error) {
	if len(d.MF.Children) == 0 {
		return nil, errors.New("the dump has no files; make it again, with MF selected")
	}
	rank := map[*File]int{}
	for place, aid := range d.applications() {
		at := slices.IndexFunc(d.MF.Children, func(f *File) bool {
			return f.IsADF() && (bytes.HasPrefix(aid, f.ID) || bytes.HasPrefix(f.ID, aid))
		})
		if at < 0 && d.recognise(aid) {
			continue
		}
		if at < 0 {
			d.omitf("the application %x is in EF.DIR but not in the dump, and is left out", aid)
			continue
		}
		adf := d.MF.Children[at]
		rank[adf] = cmp.Or(rank[adf], place+1)
		if len(adf.FCP) == 0 {
			adf.ID = aid
		}
	}
	d.finishApplets()
	for f := range d.MF.All() {
		if len(f.ID) < 2 {
			return nil, fmt.Errorf("the dump does not say which file %s is; make it again, with MF selected", f.Path())
		}
		if d.GSMOnly && len(f.FCP) > 0 {
			return nil, fmt.Errorf("the dump mixes a 2G-only SIM's headers with FCPs, as for %s; make it again", f.Path())
		}
		f.Children = withoutAliases(f.Children)
		// A JSON tool may have sorted the dump, but a partial AID must select the application that comes first.
		slices.SortFunc(f.Children, func(a, b *File) int { return cmp.Or(rank[a]-rank[b], bytes.Compare(a.ID, b.ID)) })
		if f.Unread != "" {
			d.omitf("%s could not be read (%s); its contents are left empty", f.Path(), f.Unread)
		}
	}
	return d, nil
}

// withoutAliases keeps the first of the files that pySim knows under two names.
func withoutAliases(files []*File) []*File {
	seen := map[string]bool{}
	return slices.DeleteFunc(files, func(f *File) bool {
		alias := seen[string(f.ID)]
		seen[string(f.ID)] = len(f.ID) > 0
		return alias
	})
}
