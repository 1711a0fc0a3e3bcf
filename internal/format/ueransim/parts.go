package ueransim

import (
	"iter"
	"regexp"
	"strings"
)

// A part is the text of one UE.
type part struct {
	text   string
	line   int
	joined bool // only a repeated key parts it from the one before

	// Its outermost keys.
	seen        map[string]bool
	first, last string
	indent      int
}

// around matches what a terminal or a web page puts around a file: a prompt, the title that head prints, a fence.
var around = regexp.MustCompile("^(\\$ |==> |```|\\S+@\\S+[$#]\\s)")

// parts cuts text at each "---", at such lines, and wherever an outermost key comes again.
func parts(text string) iter.Seq[part] {
	return func(yield func(part) bool) {
		p, start, at, number := newPart(1), 0, 0, 0
		for line := range strings.Lines(text) {
			number++
			key, depth := keyOf(line)
			isAround := line[0] > ' ' && around.MatchString(line[:min(len(line), 128)])
			isMark := isAround || strings.HasPrefix(line, "---")
			if isMark || depth == p.indent && p.seen[key] || at-start > MaxSize {
				if p.text = text[start:at]; (strings.Contains(p.text, ":") || len(p.text) > MaxSize) && !yield(p) {
					return
				}
				p, start = newPart(number), at
				p.joined = !isMark
			}
			if at += len(line); isAround {
				p.line, start = number+1, at
			} else {
				p.add(key, depth)
			}
		}
		p.text = text[start:]
		yield(p)
	}
}

func newPart(line int) part { return part{line: line, seen: map[string]bool{}} }

func (p *part) add(key string, depth int) {
	if p.first == "" {
		p.first, p.indent = key, depth
	}
	if key != "" && depth == p.indent {
		p.seen[key], p.last = true, key
	}
}

// keyOf returns the key that starts a line, or "", and its indentation.
func keyOf(line string) (key string, depth int) {
	content := strings.TrimLeft(line, " ")
	key, _, isPair := strings.Cut(content, ":")
	if !isPair || key == "" || strings.ContainsRune("#-{[", rune(key[0])) {
		return "", 0
	}
	return strings.Trim(key, `"' `), len(line) - len(content)
}
