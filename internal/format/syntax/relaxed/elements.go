package relaxed

import (
	"fmt"
	"iter"
	"strings"
)

// Elements yields the items of each list that a key has, at any depth. It does not parse what is around them, which
// may be a large file with expressions and includes. It stops after an error.
func Elements(text, key string) iter.Seq2[Document, error] {
	return func(yield func(Document, error) bool) {
		s := scanner{parser: parser{text: text}, line: 1}
		for s.nextList(key) {
			if s.conditions > 0 {
				yield(Document{}, fmt.Errorf("line %d: %s is under an #if, and %s", s.lineAt(s.at), key, undecided))
				return
			}
			for !s.take("]") {
				if s.take(",") {
					continue
				}
				if d, err := s.document(); !yield(d, err) || err != nil {
					return
				}
			}
		}
	}
}

// nextList moves past the bracket of the next list of that key which is in no comment and no string.
func (s *scanner) nextList(key string) bool {
	for s.at < len(s.text) {
		start := s.at
		switch c := s.text[s.at]; {
		case c == '#':
			if isDirective(s.rest()) {
				s.conditions++
			} else if strings.HasPrefix(s.rest(), "#endif") {
				s.conditions--
			}
			s.skipPast("\n")
		case c == '/' && strings.HasPrefix(s.rest(), "//"):
			s.skipPast("\n")
		case c == '/' && strings.HasPrefix(s.rest(), "/*"):
			s.skipPast("*/")
		case c == '"' || isWordByte(c):
			if n, _ := s.scalar(); n.Value == key && s.take(":") && s.take("[") {
				return true
			}
		}
		s.at = max(s.at, start+1)
	}
	return false
}
