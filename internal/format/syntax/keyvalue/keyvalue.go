// Package keyvalue reads lines such as "key = value" and "Key: value", alone or in the sections of an INI file.
package keyvalue

import (
	"iter"
	"strings"

	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// Cut parts a line at its first colon or equals sign. It takes off the quotes around the value, and a comment after it.
func Cut(line string) (key, value string, ok bool) {
	at := strings.IndexAny(line, ":=")
	if at < 0 {
		return "", "", false
	}
	key, value = strings.TrimSpace(line[:at]), line[at+1:]
	if end := strings.IndexAny(value, "#;"); end >= 0 {
		value = value[:end]
	}
	return key, strings.Trim(strings.TrimSpace(value), `"'`), key != "" && key[0] != '#' && key[0] != ';'
}

// A Section is an object of the keys under one heading.
type Section struct {
	relaxed.Node
	Line int
}

// maxKeys is far more than a section about a card has.
const maxKeys = 1000

// Sections yields those of a name.
func Sections(text, name string) iter.Seq[*Section] {
	return func(yield func(*Section) bool) {
		var open *Section
		number := 0
		for line := range strings.Lines(text) {
			number++
			if heading, ok := strings.CutPrefix(strings.TrimSpace(line), "["); ok {
				if open != nil && !yield(open) {
					return
				}
				heading, _, closed := strings.Cut(heading, "]")
				if open = nil; closed && strings.EqualFold(strings.TrimSpace(heading), name) {
					open = &Section{Node: relaxed.Node{Kind: relaxed.Object}, Line: number}
				}
			} else if open != nil && len(open.Items) < maxKeys {
				if key, value, ok := Cut(line); ok {
					open.Items = append(open.Items, relaxed.Node{Kind: relaxed.String, Key: key, Value: value})
				}
			}
		}
		if open != nil {
			yield(open)
		}
	}
}

// HasSection says whether text has one of a name.
func HasSection(text, name string) bool {
	if strings.Contains(text, name+"]") || strings.Contains(text, strings.ToUpper(name)+"]") {
		for range Sections(text, name) {
			return true
		}
	}
	return false
}
