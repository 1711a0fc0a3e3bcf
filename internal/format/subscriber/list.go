package subscriber

import (
	"fmt"
	"slices"
)

// MaxRecords bounds a list.
const MaxRecords = 250_000

// A List is the subscribers of an input. The zero value is empty.
type List struct {
	Records []*Record
	Notes   []string
	// Dropped names what the input says about the cards, and no record holds.
	Dropped []string
	// SpareKeys says where the input has values that look like keys and that no record holds, and what to do about it.
	SpareKeys string
}

// Options are the user's answers to what an input leaves open.
type Options struct {
	// OPType is "op" or "opc", for a column that may hold either.
	OPType string
	// PlainKeys says that the keys are not encrypted, whatever the input says.
	PlainKeys bool
	// Columns gives a column, by its heading or its letter, the meaning of another heading, or "ignore".
	Columns map[string]string
	// Embedded, if set, reads a file that stands as a text in the input. The list is empty for one without subscribers.
	Embedded func(text string) (*List, error)
}

// Encrypted ends the message about a sign that keys are encrypted.
const Encrypted = "the keys are encrypted, and vsim cannot decrypt them; ask for a list with the keys in the clear, " +
	"or give --plain-keys if these are"

// IncludesNote is for an input that includes other files.
const IncludesNote = "the files that it includes are not read"

// ErrTooMany is for a list that is past MaxRecords.
var ErrTooMany = fmt.Errorf("the list has more than the limit of %d subscribers; split it", MaxRecords)

// Add appends a record, unless the list is full.
func (l *List) Add(r *Record) error {
	if len(l.Records) == MaxRecords {
		return ErrTooMany
	}
	l.Records = append(l.Records, r)
	return nil
}

// Notef records what the user may not expect of the whole list.
func (l *List) Notef(format string, args ...any) {
	l.Notes = append(l.Notes, fmt.Sprintf(format, args...))
}

// Drop records, once, something about the cards that is not imported.
func (l *List) Drop(what string) {
	if !slices.Contains(l.Dropped, what) {
		l.Dropped = append(l.Dropped, what)
	}
}

// A Ledger builds a list from an input that speaks of a subscriber more than once. The zero value is empty.
type Ledger struct {
	List
	byIMSI  map[string]*Record
	removed map[*Record]bool
}

// Find returns the subscriber who has an IMSI, or nil.
func (l *Ledger) Find(imsi string) *Record { return l.byIMSI[imsi] }

// Add appends a record, unless it repeats the keys of an earlier one with its IMSI.
func (l *Ledger) Add(r *Record) error {
	if first := l.Find(r.Values[IMSI]); first != nil && len(r.Problems) == 0 && sameKeys(first, r) {
		if first.Values[MSISDN] == "" {
			first.Values[MSISDN] = r.Values[MSISDN]
		}
		return nil
	}
	if l.byIMSI == nil {
		l.byIMSI, l.removed = map[string]*Record{}, map[*Record]bool{}
	}
	l.byIMSI[r.Values[IMSI]] = r
	return l.List.Add(r)
}

// Remove takes out the subscriber who has an IMSI, if there is one.
func (l *Ledger) Remove(imsi string) {
	if r := l.Find(imsi); r != nil {
		l.removed[r] = true
		delete(l.byIMSI, imsi)
	}
}

// Close returns the subscribers who are left.
func (l *Ledger) Close() *List {
	if len(l.removed) > 0 {
		l.Notef("left out the subscribers that the file removes again: %d", len(l.removed))
	}
	l.Records = slices.DeleteFunc(l.Records, func(r *Record) bool { return l.removed[r] })
	return &l.List
}
