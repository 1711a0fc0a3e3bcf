package subscriber

import "fmt"

// MaxRecords bounds a list.
const MaxRecords = 250_000

// A List is the subscribers of an input. The zero value is empty.
type List struct {
	Records []*Record
	Notes   []string
}

// Options are the user's answers to what an input leaves open.
type Options struct{}

var errTooMany = fmt.Errorf("the list has more than the limit of %d subscribers; split it", MaxRecords)

// Add appends a record, unless the list is full.
func (l *List) Add(r *Record) error {
	if len(l.Records) == MaxRecords {
		return errTooMany
	}
	l.Records = append(l.Records, r)
	return nil
}

// Notef records what the user may not expect of the whole list.
func (l *List) Notef(format string, args ...any) {
	l.Notes = append(l.Notes, fmt.Sprintf(format, args...))
}
