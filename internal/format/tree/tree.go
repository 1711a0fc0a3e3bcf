// Package tree finds subscribers in YAML, JSON, libconfig and SQL by the names of their keys, as package table does by
// the headings of columns. Where it is unclear what belongs together, it refuses.
package tree

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/table"
)

// A Dialect is what one program means by its tree, beyond what the names say. The zero value is for any tree.
type Dialect struct {
	// Usual lists the program's own names for the identity and the keys. A note names the keys only if others are taken.
	Usual string
	// NoKeys says what to do about a subscriber without K.
	NoKeys string
	// PrefersOPc says that the program ignores OP beside OPc.
	PrefersOPc bool
	// International says that it keeps the MSISDN without its plus sign.
	International bool
	// Finish, if set, completes a record from the object that has its IMSI.
	Finish func(*subscriber.List, *subscriber.Record, *relaxed.Node)
}

const (
	comments = `(?:\s|#.*|//.*|/\*(?s:.*?)\*/)*`
	key      = `["']?[\w.$@/-]+["']?[ \t]*`
)

var (
	startsAsJSON = regexp.MustCompile(`\A` + comments + `(\{|\[` + comments + `[{\[\]])`)
	startsAsYAML = regexp.MustCompile(`\A` + comments + `(---|%YAML|- |` + key + `:\s)`)
	startsAsKeys = regexp.MustCompile(`\A` + comments + `(@?include\b|` + key + `[:=])`)
	// bracedLine tells a transcript, or libconfig, from broken YAML.
	bracedLine = regexp.MustCompile(`(?m)^[ \t]*[{\[]|;[ \t]*$`)
	treeLine   = regexp.MustCompile(`(?m)^[ \t]*([{}\[\]#]|- |` + key + `[:=])`)
	fence      = regexp.MustCompile("(?m)^```.*")
	sqlInsert  = regexp.MustCompile(`(?i)\b(insert|replace)(\s+or\s+\w+|\s+ignore)?\s+into\s+\S+\s*(\([^()]*\))?[\s>-]*values?\s*\(`)
)

func startOf(text string) string { return text[:min(len(text), 1<<20)] }

// unfenced takes out the lines that a web page or a chat puts around a file.
func unfenced(text string) string {
	if !strings.Contains(startOf(text), "```") {
		return text
	}
	return fence.ReplaceAllString(text, "")
}

// Is says whether text is a tree, also one that is broken or has no subscribers.
func Is(text string) bool {
	text = unfenced(text)
	start := startOf(text)
	if startsAsJSON.MatchString(start) || isSQL(text) {
		return true
	}
	if !startsAsYAML.MatchString(start) && !startsAsKeys.MatchString(start) {
		return false
	}
	if _, err := wholeFile(text); err == nil {
		return true
	}
	return 2*len(treeLine.FindAllStringIndex(start, -1)) > strings.Count(start, "\n") && !table.HasHeader(text)
}

func isSQL(text string) bool {
	const window = 16 << 20 // other tables may come first
	start := text[:min(len(text), window)]
	return (strings.Contains(start, "INTO") || strings.Contains(start, "into") || strings.Contains(start, "Into")) && sqlInsert.MatchString(start)
}

// Read reads a tree of no known program.
func Read(text string, o subscriber.Options) (*subscriber.List, error) {
	return Dialect{}.Read(text, o)
}

// Read reads a tree in any of the syntaxes.
func (d Dialect) Read(text string, o subscriber.Options) (*subscriber.List, error) {
	text = unfenced(text)
	start := startOf(text)
	if startsAsJSON.MatchString(start) {
		l, err := d.read(text, relaxed.Documents(text), o)
		if err != nil { // YAML in braces needs fewer quotes
			if documents, notYAML := relaxed.YAMLDocuments(text); notYAML == nil {
				return d.read(text, each(documents), o)
			}
		}
		return l, err
	}
	documents, err := wholeFile(text)
	switch {
	case err == nil:
		return d.read(text, each(documents), o)
	case d.Usual == "" && isSQL(text):
		return d.readSQL(text, o)
	case !strings.Contains(text, "{"), startsAsYAML.MatchString(start) && !bracedLine.MatchString(start):
		return nil, err
	}
	return d.read(text, relaxed.Documents(text), o)
}

// wholeFile reads a file that is nothing but keys and their values.
func wholeFile(text string) ([]relaxed.Document, error) {
	settings, err := relaxed.Settings(text)
	if err == nil {
		return []relaxed.Document{settings}, nil
	}
	if !startsAsYAML.MatchString(startOf(text)) {
		return nil, err
	}
	return relaxed.YAMLDocuments(text)
}

func each(documents []relaxed.Document) iter.Seq2[relaxed.Document, error] {
	return func(yield func(relaxed.Document, error) bool) {
		for _, d := range documents {
			if !yield(d, nil) {
				return
			}
		}
	}
}

func (d Dialect) read(text string, documents iter.Seq2[relaxed.Document, error], o subscriber.Options) (*subscriber.List, error) {
	s := newSearch(d, o)
	relaxed.NoteMore(&s.List, text)
	for document, err := range documents {
		if err == nil {
			err = s.document(document, fmt.Sprintf("on line %d", document.Line))
		}
		if err != nil {
			return nil, err
		}
	}
	return s.finish(text)
}

// ErrNoSubscribers is for a tree that names neither an IMSI nor a K.
var ErrNoSubscribers = errors.New("the file has no subscribers: vsim looks for a key such as imsi or supi, with k and op or opc beside or below it")

func (s *search) finish(text string) (*subscriber.List, error) {
	if err := s.settle(); err != nil {
		return nil, err
	}
	l := s.Close()
	if len(s.taken) > 0 && s.unusual {
		l.Notef("took these keys by their names: %s", strings.Join(s.taken, ", "))
	}
	if l.FindSpareKeys(text); l.SpareKeys != "" {
		l.SpareKeys += "; if it is one, say which with --column NAME=ki, op or opc"
	}
	if len(l.Records) == 0 {
		return nil, fmt.Errorf("%w; %s", ErrNoSubscribers, cmp.Or(s.included, "name other keys with --column NAME=imsi"))
	}
	return l, nil
}
