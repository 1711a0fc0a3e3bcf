package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode/utf16"

	"go.yaml.in/yaml/v3"
)

// decodeYAML returns the documents of a file, up to the second that holds anything.
func decodeYAML(source string) (documents []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(strings.NewReader(source)); len(documents) < 2; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if document.Content[0].Tag != "!!null" {
			documents = append(documents, &document)
		}
	}
	return documents, nil
}

var jsonEscape = regexp.MustCompile(`\\(?:u([dD][89abAB][[:xdigit:]]{2})\\u([dD][c-fC-F][[:xdigit:]]{2})|.)`)

// fromJSON rewrites the escapes that JSON has and the YAML library lacks: \/ and surrogate pairs.
func fromJSON(source string) string {
	return jsonEscape.ReplaceAllStringFunc(source, func(escape string) string {
		if escape == `\/` {
			return "/"
		}
		halves := jsonEscape.FindStringSubmatch(escape)
		if halves[1] == "" {
			return escape
		}
		high, _ := strconv.ParseUint(halves[1], 16, 16)
		low, _ := strconv.ParseUint(halves[2], 16, 16)
		return string(utf16.DecodeRune(rune(high), rune(low)))
	})
}

// overflow returns the offset at which a file has more than maxValues, or -1. It counts the marks that separate values
// without parsing, since the parser spends some hundred bytes on a value of two.
func overflow(source string) int {
	count, start := 0, 0
	for line := range strings.Lines(source) {
		isComment := strings.HasPrefix(strings.TrimLeft(line, " \t"), "#") && !strings.ContainsAny(line, `"'`)
		for i := 0; i < len(line) && !isComment; i++ {
			switch line[i] {
			case ',', ']', '}':
				count++
			case ':', '-', '?':
				if i+1 == len(line) || line[i+1] <= ' ' {
					count++
				}
			}
			if count > maxValues {
				return start + i
			}
		}
		start += len(line)
	}
	return -1
}

func isTooDeep(err error) bool {
	return err != nil && strings.Contains(err.Error(), "exceeded max depth")
}

var (
	syntaxError = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	anchorName  = regexp.MustCompile(`anchor '.*'`) // a password that starts with * would be quoted here
)

// slips are the usual causes of a syntax error, by what the line looks like.
var slips = []struct {
	sign *regexp.Regexp
	text string
}{
	{regexp.MustCompile(`^ *\t\s*[^\s"{}\[\]]`), "the line is indented with a tab; indent with spaces"},
	{regexp.MustCompile(`^ *([\w.]+:)?\x{A0}`), "the line has a no-break space, as text from a web page does; type a plain space"},
	{regexp.MustCompile("^ *```"), "the line is a Markdown fence; remove it"},
	{regexp.MustCompile(`^\s*/[/*]`), "this is no comment here; start a comment with #"},
	{regexp.MustCompile(`^ *\w+:[^\s:]+\s*$`), "the colon has no space after it; write key: value"},
	{regexp.MustCompile(`^ *\w+ *=`), "the key has an equals sign; write key: value"},
	{regexp.MustCompile(`^ *\w+ +[^\s:]+\s*$`), "the key has no colon; write key: value"},
}

func (r *report) failSyntax(source string, err error) {
	line, cause := 1, "it cannot be read"
	if m := syntaxError.FindStringSubmatch(err.Error()); m != nil {
		line, _ = strconv.Atoi(m[1])
		cause = anchorName.ReplaceAllString(m[2], "anchor")
	}
	if isTooDeep(err) {
		r.fail(line, tooDeep)
		return
	}
	const searchable = 1 << 20
	if len(source) <= searchable {
		lines := strings.SplitAfter(source, "\n")
		line = failingLine(lines, err)
		// The parser often notices a slip only in the next line that is not empty.
		before := line - 1
		for before > 1 && strings.HasPrefix(strings.TrimSpace(lines[before-1])+"#", "#") {
			before--
		}
		for _, suspect := range []int{max(before, 1), line} {
			for _, slip := range slips {
				if slip.sign.MatchString(lines[suspect-1]) {
					r.fail(suspect, slip.text)
					return
				}
			}
		}
	}
	r.fail(line, fmt.Sprintf("not valid YAML: %s; line up the keys of a block, close each quote and bracket, "+
		"and put values with special characters in quotes", cause))
}

// failingLine finds the first line after which the file has its error. The library names the start of the block
// around it, or no line at all.
func failingLine(lines []string, err error) int {
	return 1 + sort.Search(len(lines)-1, func(last int) bool {
		_, partial := decodeYAML(strings.Join(lines[:last+1], ""))
		return partial != nil && partial.Error() == err.Error()
	})
}
