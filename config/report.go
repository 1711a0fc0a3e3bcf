package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// maxProblems keeps the report on a large file of nonsense readable.
const maxProblems = 100

// problem is something wrong at a line.
type problem struct {
	line int
	text string
	key  string // the path of keys that it is about, or ""
}

// problemError is one of the errors that Parse joins.
type problemError struct {
	problem
	name string
}

func (e *problemError) Error() string { return e.in(e.name) }

// Problem lets the importer point into its own input.
func (e *problemError) Problem() (line int, key, text string) { return e.line, e.key, e.text }

// in returns the problem as a line about a file of this name.
func (p problem) in(name string) string {
	switch {
	case name == "":
		return p.text
	case p.line < 0:
		return name + ": " + p.text
	}
	return fmt.Sprintf("%s:%d: %s", name, max(p.line, 1), p.text)
}

// report collects all that is wrong with one file.
type report struct {
	name                      string
	errors, warnings, notices []problem
	unreadable                map[problem]bool // by line and path
}

func (r *report) fail(line int, text string) { r.add(problem{line: line, text: text}) }

func (r *report) add(p problem) {
	if len(r.errors) <= maxProblems && !slices.Contains(r.errors, p) {
		r.errors = append(r.errors, p)
	}
}

func (r *report) warn(line int, text string) {
	if p := (problem{line: line, text: text}); len(r.warnings) <= maxProblems && !slices.Contains(r.warnings, p) {
		r.warnings = append(r.warnings, p)
	}
}

func (r *report) notice(line int, text string) {
	r.notices = append(r.notices, problem{line: line, text: text})
}

// shown returns the first problems in the order of their lines.
func shown(problems []problem) []problem {
	slices.SortStableFunc(problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	if len(problems) > maxProblems {
		return append(problems[:maxProblems:maxProblems], problem{line: -1, text: fmt.Sprintf("more problems follow these %d", maxProblems)})
	}
	return problems
}

func (r *report) lines(problems []problem) (lines []string) {
	for _, p := range shown(problems) {
		lines = append(lines, p.in(r.name))
	}
	return lines
}

func (r *report) err() error {
	var all []error
	for _, p := range shown(r.errors) {
		all = append(all, &problemError{p, r.name})
	}
	return errors.Join(all...)
}
