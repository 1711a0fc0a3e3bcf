package ueransim

import (
	"iter"
	"regexp"
	"strings"
)

// A part is the text of one UE.
type part struct {
	text        string
	line        int
	joined      bool   // only a repeated key parts it from the one before
	first, last string // of its outermost keys
}

// around matches what a terminal or a web page puts around a file: a prompt, the title that head prints, a fence.
var around = regexp.MustCompile("^(\\$ |==> |```|\\S+@\\S+[$#]\\s)")

// parts cuts text at each "---", at such lines, and wherever an outermost key comes again.
func parts(text string) iter.Seq[part] {
	return func(yield func(part) bool) {
		p, start, at, number, indent := part{line: 1}, 0, 0, 0, -1
		seen := map[string]bool{}
		for line := range strings.Lines(text) {
			number++
			key, depth := keyOf(line)
			if indent < 0 && key != "" {
				indent = depth
			}
			isAround := line[0] > ' ' && around.MatchString(line[:min(len(line), 128)])
			isMark := isAround || strings.HasPrefix(line, "---")
			if isMark || depth == indent && seen[key] || at-start > MaxSize {
				if p.text = text[start:at]; (p.first != "" || strings.Contains(p.text, ":") || at-start > MaxSize) && !yield(p) {
					return
				}
				p, start, seen = part{line: number, joined: !isMark}, at, map[string]bool{}
				if isMark {
					indent = -1
				}
				if isAround {
					start, p.line = at+len(line), number+1
				}
			}
			if depth == indent && key != "" {
				if seen[key], p.last = true, key; p.first == "" {
					p.first = key
				}
			}
			at += len(line)
		}
		p.text = text[start:]
		yield(p)
	}
}

// keyOf returns the key that starts a line, or "", and its indentation.
func keyOf(line string) (key string, depth int) {
	content := strings.TrimLeft(line, " ")
	key, _, isPair := strings.Cut(content, ":")
	if !isPair || key == "" || strings.ContainsRune("#-{[", rune(key[0])) {
		return "", -2
	}
	return strings.Trim(key, `"' `), len(line) - len(content)
}
