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
}

// report collects all that is wrong with one file.
type report struct {
	name                      string
	errors, warnings, notices []problem
	unreadable                map[problem]bool // by line and path
}

func (r *report) fail(line int, text string) {
	if p := (problem{line, text}); len(r.errors) <= maxProblems && !slices.Contains(r.errors, p) {
		r.errors = append(r.errors, p)
	}
}

func (r *report) warn(line int, text string) {
	if p := (problem{line, text}); len(r.warnings) <= maxProblems && !slices.Contains(r.warnings, p) {
		r.warnings = append(r.warnings, p)
	}
}

func (r *report) notice(line int, text string) { r.notices = append(r.notices, problem{line, text}) }

func (r *report) lines(problems []problem) (lines []string) {
	slices.SortStableFunc(problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	for _, p := range problems[:min(len(problems), maxProblems)] {
		if r.name == "" {
			lines = append(lines, p.text)
		} else {
			lines = append(lines, fmt.Sprintf("%s:%d: %s", r.name, max(p.line, 1), p.text))
		}
	}
	if len(problems) > maxProblems {
		lines = append(lines, fmt.Sprintf("%s: more problems follow these %d", r.name, maxProblems))
	}
	return lines
}

func (r *report) warningLines() []string { return r.lines(r.warnings) }

func (r *report) err() error {
	var all []error
	for _, line := range r.lines(r.errors) {
		all = append(all, errors.New(line))
	}
	return errors.Join(all...)
}
