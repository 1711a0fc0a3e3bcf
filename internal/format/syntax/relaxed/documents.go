package relaxed

import (
	"errors"
	"fmt"
	"iter"
	"strings"
)

// A Document is an object that stands in no other.
type Document struct {
	Node
	Line int
	// Inline says that other text stands before it on its line, as before the filter of a query.
	Inline bool
}

// maxDocuments leaves each subscriber of the longest list several.
const maxDocuments = 2_000_000

// Documents yields the objects in text, be they in a list, one after another, or between a shell's prompts and
// messages. It stops after an error.
func Documents(text string) iter.Seq2[Document, error] {
	return func(yield func(Document, error) bool) {
		s := scanner{parser: parser{text: text}, line: 1}
		for count := 0; s.nextObject(); count++ {
			d, err := s.document()
			if count == maxDocuments {
				err = fmt.Errorf("the file has more than the limit of %d documents; split it", maxDocuments)
			}
			if (err != nil || d.Kind == Object) && !yield(d, err) || err != nil {
				return
			}
		}
		if s.listLine > 0 {
			yield(Document{}, fmt.Errorf("line %d: the JSON %w", s.listLine, errCutShort))
		}
	}
}

type scanner struct {
	parser
	line, counted int  // the number of the line at an offset
	inline        bool // other text has been seen on this line
	conditions    int  // how many #if are open
	listLine      int  // where a list of documents was opened, or 0
}

func (s *scanner) lineAt(offset int) int {
	s.line += strings.Count(s.text[s.counted:offset], "\n")
	s.counted = offset
	return s.line
}

// nextObject moves to the next opening brace that is in no comment.
func (s *scanner) nextObject() bool {
	for s.at < len(s.text) {
		switch c := s.text[s.at]; {
		case c == '{':
			return true
		case c == '\n':
			s.inline = false
		case c == '[' && !s.inline:
			s.listLine = s.lineAt(s.at)
		case c == ']':
			s.listLine = 0
		case (c == '#' || c == '/') && s.startsComment():
			start := s.at
			if s.skip(); s.at > start {
				s.inline = s.inline && !strings.Contains(s.text[start:s.at], "\n")
				continue
			}
			s.inline = true
		case c > ' ' && c != ',':
			s.inline = true
		}
		s.at++
	}
	return false
}

// startsComment spares the "#" of a prompt, and the slashes of a URL or a path.
func (s *scanner) startsComment() bool {
	if !s.inline {
		return true
	}
	rest := s.rest()
	return strings.IndexByte(" \t[,;", s.text[s.at-1]) >= 0 && (!strings.HasPrefix(rest, "/*") || strings.Contains(rest[:min(len(rest), 4096)], "*/"))
}

// document returns a null one for a brace in a message or a command, which starts no object.
func (s *scanner) document() (Document, error) {
	start := s.at
	d := Document{Line: s.lineAt(start), Inline: s.inline}
	p := parser{text: s.text[:min(len(s.text), start+MaxSize)], at: start}
	n, err := p.value()
	s.at = p.at
	_, isSyntax := errors.AsType[syntaxError](err)
	switch {
	case err == nil:
		d.Node = n
		return d, nil
	case isSyntax && d.Inline && len(n.Items) == 0 && s.lineAt(p.at) == d.Line:
		return Document{}, nil
	case isSyntax:
		return d, fmt.Errorf("line %d: the JSON that starts here is broken in line %d: %w", d.Line, s.lineAt(p.at), err)
	case errors.Is(err, errCutShort) && len(p.text) < len(s.text):
		err = errTooLarge
	}
	return d, fmt.Errorf("line %d: the JSON %w", d.Line, err)
}

// Settings reads a file that is the inside of one object, as libconfig's are.
func Settings(text string) (Document, error) {
	if len(text) > MaxSize {
		return Document{}, fmt.Errorf("the file %w", errTooLarge)
	}
	p := parser{text: text}
	n, err := p.items(Object, "")
	if _, isSyntax := errors.AsType[syntaxError](err); isSyntax {
		err = fmt.Errorf("line %d: %w", 1+strings.Count(text[:p.at], "\n"), err)
	} else if err != nil {
		err = fmt.Errorf("the file %w", err)
	}
	return Document{Node: n, Line: 1}, err
}
