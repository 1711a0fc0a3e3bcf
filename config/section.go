package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/text"
)

// section is a mapping of known keys. Reading one with get makes it known, and close reports the others.
type section struct {
	value
	entries []entry
	known   []string
}

type entry struct {
	name       string
	key, value *yaml.Node
	used       bool
}

// hasValue is false for what may be no key at all, but a value or a piece of one: {password secret}, {value: a,b}.
func (e entry) hasValue() bool { return e.value.Tag != "!!null" }

// normalise makes the spellings of a key or a name equal.
func normalise(key string) string { return writer.Name(key) }

// section reads v as a mapping. An absent value gives an empty one.
func (v value) section() *section {
	s := &section{value: v}
	if v.absent() {
		return s
	}
	if v.node.Kind != yaml.MappingNode {
		v.giveUp("must hold keys; write each as key: value, with a space after the colon")
		s.node = nil
		return s
	}
	s.entries = make([]entry, 0, len(v.node.Content)/2)
	for pair := range slices.Chunk(v.node.Content, 2) {
		s.entries = append(s.entries, entry{name: normalise(pair[0].Value), key: pair[0], value: pair[1]})
	}
	return s
}

func (s *section) child(name string) string {
	if s.path == "" {
		return name
	}
	return s.path + "." + name
}

// get returns the value under a key, or under one of its other names.
func (s *section) get(names ...string) value {
	if len(s.entries) > 0 { // most sections are absent, and have no unknown key to explain
		s.known = append(s.known, names[0])
	}
	return s.find(names...)
}

// find is get for a key that is known already.
func (s *section) find(names ...string) value {
	found := value{report: s.report, path: s.child(names[0]), line: s.line}
	seen := false
	for i := range s.entries {
		e := &s.entries[i]
		if !slices.Contains(names, e.name) {
			continue
		}
		if e.used = true; seen {
			s.report.fail(e.key.Line, fmt.Sprintf("%s is given again after line %d; keep one", found.path, found.line))
			continue
		}
		found.node, found.line, found.path, seen = e.value, e.key.Line, s.child(e.name), true
	}
	return found
}

// quotable matches keys that cannot be a secret on a line that lost its colon.
var quotable = regexp.MustCompile(`^[a-z_. ]{1,24}[0-9]?[a-z_]{0,12}$`)

func (s *section) close() {
	for _, e := range s.entries {
		if e.used || len(s.report.errors) > maxProblems {
			continue
		}
		what, fix := "a key under "+s.title(), "the keys here are "+strings.Join(s.known, ", ")
		if e.hasValue() && quotable.MatchString(e.name) && (len(e.name) < 8 || strings.Trim(e.name, "abcdef0123456789") != "") {
			what = s.child(e.name)
		}
		if i := slices.IndexFunc(s.known, func(known string) bool { return text.Similar(known, e.name) }); i >= 0 {
			fix = "did you mean " + s.known[i] + "?"
		}
		s.report.fail(e.key.Line, what+" is unknown; "+fix)
	}
}

// fields reads v as a mapping with read, and reports the keys that read did not ask for.
func fields[T any](v value, read func(*section) T) T {
	s := v.section()
	defer s.close()
	return read(s)
}

// optional is fields for a mapping that may be absent, which gives nil.
func optional[T any](v value, read func(*section) T) *T {
	if v.absent() {
		return nil
	}
	result := fields(v, read)
	return &result
}

// each reads v as a list of at most limit values. One value alone is a list of one.
func each[T any](v value, limit int, read func(value) T) []T {
	if v.absent() {
		return nil
	}
	if v.node.Kind != yaml.SequenceNode {
		return []T{read(v)}
	}
	if len(v.node.Content) > limit {
		v.fail("has %d entries; the limit is %d", len(v.node.Content), limit)
		return nil
	}
	list := make([]T, len(v.node.Content))
	for i, n := range v.node.Content {
		list[i] = read(value{v.report, n, fmt.Sprintf("%s[%d]", v.path, i+1), n.Line}.required())
	}
	return list
}

// eachFields is each for a list of mappings.
func eachFields[T any](v value, limit int, read func(*section) T) []T {
	return each(v, limit, func(element value) T { return fields(element, read) })
}
