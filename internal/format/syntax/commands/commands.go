// Package commands finds command lines in scripts, in YAML and in the transcripts of terminals. It runs nothing.
package commands

import (
	"iter"
	"os"
	"regexp"
	"strings"
	"unicode"
)

// A Command is words without their quotes. A prompt, or whatever else stands before the program, is among them.
type Command struct {
	Line  int
	Words []string
}

// maxLine leaves room for the largest card file in base64.
const maxLine = 8 << 20

// lines yields each line with its continuations, and without its comment.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		var joined strings.Builder
		number, first := 0, 0
		for line := range strings.Lines(text) {
			if number++; joined.Len() == 0 {
				first = number
			}
			line, continues := strings.CutSuffix(withoutComment(strings.TrimSpace(line)), `\`)
			// A command that is complete need not wait for the next.
			if continues && !strings.HasSuffix(strings.TrimSpace(line), "&&") && joined.Len() < maxLine {
				joined.WriteString(line + " ")
				continue
			}
			if line = joined.String() + line; line != "" && !yield(first, line) {
				return
			}
			joined.Reset()
		}
		yield(first, joined.String())
	}
}

// rootPrompt matches the prompts in which a space stands before the "#", as BusyBox's "/ # ".
var rootPrompt = regexp.MustCompile(`^[/~]\S* # `)

func withoutComment(line string) string {
	if !strings.Contains(line, "#") {
		return line
	}
	line = line[len(rootPrompt.FindString(line)):]
	for at := range len(line) {
		if line[at] == '#' && (at == 0 || strings.IndexByte(" \t\"'", line[at-1]) >= 0) {
			return line[:at]
		}
	}
	return line
}

// wordsOf takes quotes, and the brackets and commas of a list in YAML or JSON, for spaces. No value of a card has one.
func wordsOf(command string) []string {
	words := strings.FieldsFunc(command[:min(len(command), maxLine)], func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`"',[]“”‘’`, r) })
	for i, word := range words {
		if i > 1 && (word[0] == '>' || strings.HasPrefix(word, "2>")) && i >= len(words)-3 {
			return words[:i]
		}
	}
	return words
}

// Lines yields each line of a transcript as one command.
func Lines(text string) iter.Seq[Command] {
	return func(yield func(Command) bool) {
		for number, line := range lines(text) {
			if words := wordsOf(line); len(words) > 0 && !yield(Command{number, words}) {
				return
			}
		}
	}
}

var (
	assignment = regexp.MustCompile(`^\s*(?:(?:export|readonly|local)\s+)?([A-Za-z_]\w*)=(.*)`)
	loop       = regexp.MustCompile(`^\s*(?:for|while|until|if|case|function)\s|^\s*\w+\s*\(\)`)
)

// Script yields the commands of a shell script. A variable is replaced where reading alone tells its value: after a
// plain assignment, which in a script with loops, conditions or functions must be its only one.
func Script(text string) iter.Seq[Command] {
	return func(yield func(Command) bool) {
		v := variables{values: map[string]string{}}
		if strings.Contains(text, "$") {
			v.changing = changing(text)
		}
		for number, command := range simple(text) {
			if v.changing != nil {
				command = v.apply(command)
			}
			if words := wordsOf(command); len(words) > 0 && !yield(Command{number, words}) {
				return
			}
		}
	}
}

// simple cuts lines at ";", "&&" and "|".
func simple(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, line := range lines(text) {
			for command := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ';' || r == '&' || r == '|' }) {
				if !yield(number, command) {
					return
				}
			}
		}
	}
}

const maxVariables = 10_000

var settingWord = regexp.MustCompile(`[A-Za-z_]\w*(\+?=|\+\+)|\b(for|read)\s[^$]*`)

// changing finds the variables whose values depend on how the script runs.
func changing(text string) map[string]bool {
	settings, branches := map[string]int{}, false
	for _, command := range simple(text) {
		if len(command) > 1024 || len(settings) > maxVariables || !strings.ContainsAny(command, "=+(fwur") {
			continue
		}
		branches = branches || loop.MatchString(command)
		for _, setting := range settingWord.FindAllString(command, -1) {
			for name := range strings.FieldsSeq(strings.TrimRight(setting, "+=")) {
				if settings[name]++; !assignment.MatchString(command) {
					settings[name], branches = 2, branches || strings.Contains(setting, "+")
				}
			}
		}
	}
	names := map[string]bool{}
	for name, count := range settings {
		names[name] = branches && count > 1
	}
	return names
}

type variables struct {
	values   map[string]string
	changing map[string]bool
}

// apply replaces the variables in a command, and remembers what it assigns.
func (v variables) apply(command string) string {
	if len(command) > 1024 {
		return command
	}
	if strings.Contains(command, "$") {
		command = os.Expand(command, func(name string) string {
			if value, ok := v.values[name]; ok {
				return value
			}
			return "$?"
		})
	}
	if !strings.Contains(command, "=") {
		return command
	}
	if match := assignment.FindStringSubmatch(command); match != nil {
		name, value := match[1], strings.Trim(strings.TrimSpace(match[2]), `"'`)
		if delete(v.values, name); !v.changing[name] && !IsComputed(value) && len(value) <= 256 && len(v.values) < maxVariables {
			v.values[name] = value
		}
	}
	return command
}

// IsComputed says that a word has a value only when a shell or a template engine runs.
func IsComputed(word string) bool { return strings.ContainsAny(word, "$`{") }
