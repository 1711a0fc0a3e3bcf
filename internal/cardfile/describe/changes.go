package describe

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Change is a file, or one of its records, that differs between two cards.
type Change struct {
	Path   string
	Record int
	// Before and After are nil for what is not in use.
	Before, After naa.Value
}

// Changes lists where the files of a card, as terminals left it, differ from those that it was built with.
func Changes(built, now *card.Card, secrets bool) (changes []Change) {
	before := map[string]File{}
	for _, f := range Files(built, secrets) {
		before[f.Path] = f
	}
	for _, f := range Files(now, secrets) {
		old, existed := before[f.Path]
		if was, is := old.Shape(), f.Shape(); !existed {
			changes = append(changes, Change{f.Path, 0, shape("absent"), shape(is)})
		} else if was != is {
			changes = append(changes, Change{f.Path, 0, shape(was), shape(is)})
		}
		changes = append(changes, contentChanges(old, f)...)
	}
	for _, path := range now.Deleted() {
		changes = append(changes, Change{path, 0, shape(before[path].Shape()), shape("absent")})
	}
	return changes
}

func shape(text string) naa.Value { return naa.Named("file", text, text) }

// Shape words the file's identifier or AID, its structure, its size and its SFI, and whether it is deactivated.
func (f File) Shape() string {
	facts := []string{f.ID.String()}
	if f.AID != nil {
		facts[0] = fmt.Sprintf("%X", f.AID)
	}
	if f.RecordLength != 0 {
		facts = append(facts, fmt.Sprintf("%s %d x %d", f.Structure, f.Size/f.RecordLength, f.RecordLength))
	} else if f.Structure != card.Directory {
		facts = append(facts, fmt.Sprintf("%s %d", f.Structure, f.Size))
	}
	if f.SFI != 0 {
		facts = append(facts, fmt.Sprintf("SFI %d", f.SFI))
	}
	if f.Deactivated {
		facts = append(facts, "deactivated")
	}
	return strings.Join(facts, ", ")
}

func contentChanges(old, now File) (changes []Change) {
	const lastRecord = 254
	if bytes.Equal(old.Data, now.Data) {
		return nil
	}
	was, is := old.byNumber(), now.byNumber()
	for n := range lastRecord + 1 {
		a, b := was[n], is[n]
		if bytes.Equal(naa.Unpadded(a.data), naa.Unpadded(b.data)) || a.value == nil && b.value == nil {
			continue
		}
		// A text leaves out some fields. The bytes then tell what changed, unless they are secret.
		if a.value != nil && b.value != nil && a.value.String() == b.value.String() && !old.Secret && !now.Secret {
			a.value, b.value = naa.Raw{Data: a.data}, naa.Raw{Data: b.data}
		}
		changes = append(changes, Change{now.Path, n, a.value, b.value})
	}
	return changes
}

type part struct {
	data  []byte
	value naa.Value
}

func (f File) byNumber() map[int]part {
	all := map[int]part{}
	parts, first := f.parts()
	for i, data := range parts {
		all[first+i] = part{data: data}
	}
	for _, v := range f.Values {
		all[v.Record] = part{all[v.Record].data, v.Value}
	}
	return all
}
