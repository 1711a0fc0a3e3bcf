package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card/apdu"
)

// value is what stands under a key, with where that is. Its readers report what is wrong, and return the
// zero value or the default then, so that reading goes on. None of them quotes the value, which may be a secret.
type value struct {
	report *report
	node   *yaml.Node // nil where the key is missing
	path   string
	line   int
}

func (v value) absent() bool { return v.node == nil || v.node.Tag == "!!null" }

func (v value) title() string {
	if v.path == "" {
		return "the file"
	}
	return v.path
}

func (v value) fail(format string, args ...any) {
	if !v.report.unreadable[v.place()] {
		v.report.add(problem{v.line, v.title() + " " + fmt.Sprintf(format, args...), v.path})
	}
}

// giveUp is fail for a value of which there is nothing more to say.
func (v value) giveUp(text string) {
	if v.fail("%s", text); v.report.unreadable == nil {
		v.report.unreadable = map[problem]bool{}
	}
	v.report.unreadable[v.place()] = true
}

func (v value) place() problem { return problem{line: v.line, key: v.path} }

func (v value) warn(text string) { v.report.warn(v.line, v.title()+" "+text) }

func (v value) note(text string) { v.report.notice(v.line, v.title()+" "+text) }

func (v value) required() value {
	if v.absent() {
		v.giveUp("is missing; give it a value")
	}
	return v
}

// scalar returns the text as it was typed, and false where there is none.
func (v value) scalar() (string, bool) {
	if v.absent() {
		return "", false
	}
	if v.node.Kind != yaml.ScalarNode {
		v.giveUp("must be one value, not a list or keys; put it in quotes if it has brackets or a colon and a space")
		return "", false
	}
	return v.node.Value, true
}

// word is scalar without the white space around it.
func (v value) word() (string, bool) {
	text, ok := v.scalar()
	return strings.TrimSpace(text), ok
}

// text returns a value of 1 to limit bytes.
func (v value) text(limit int) string {
	text, ok := v.scalar()
	if ok && (text == "" || len(text) > limit) {
		v.fail("has %d bytes; it needs 1 to %d", len(text), limit)
		return ""
	}
	return text
}

// name returns an identity, a host name or a URI.
func (v value) name(limit int) string {
	text := v.text(limit)
	name := strings.TrimSpace(text)
	switch {
	case name == "" && text != "":
		v.fail("is blank; give it a value, or remove it")
	case strings.ContainsFunc(name, func(r rune) bool { return unicode.IsSpace(r) || unicode.In(r, unicode.Cc, unicode.Cf) }):
		v.fail("has a space or an invisible character; remove it, or write several values as a list, [first, second]")
	case strings.ContainsAny(name, "“”„‘’"):
		v.fail(`has typographic quotes, which would be part of the value; write plain ones (")`)
	}
	return name
}

var flags = map[string]bool{
	"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false,
}

// isFlag tells whether v is that truth value, and reports nothing.
func (v value) isFlag(want bool) bool {
	if v.absent() || v.node.Kind != yaml.ScalarNode {
		return false
	}
	flag, ok := flags[normalise(v.node.Value)]
	return ok && flag == want
}

func (v value) flag(fallback bool) bool {
	if v.isFlag(!fallback) {
		return !fallback
	}
	if !v.absent() && !v.isFlag(fallback) {
		v.fail("must be true or false")
	}
	return fallback
}

// number reads a decimal number, or a hexadecimal one after 0x.
func number[T ~uint8 | ~uint64 | ~int](v value, least, most, fallback T) T {
	text, ok := v.word()
	if !ok {
		return fallback
	}
	base := 10
	if digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x"); isHex {
		text, base = digits, 16
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), base, 64) // some JSON writers know only floating point
	if err != nil || n < uint64(least) || n > uint64(most) {
		v.fail("must be a whole number from %d to %d", least, most)
		return fallback
	}
	return T(n)
}

func (v value) octet() byte { return number[byte](v, 0, 0xFF, 0) }

// given returns nil for an absent value, and else what read makes of it.
func given[T any](v value, read func(value) T) *T {
	if v.absent() {
		return nil
	}
	result := read(v)
	return &result
}

// choice reads one of the names.
func choice[T any](v value, names map[string]T, fallback T) T {
	text, ok := v.word()
	if !ok {
		return fallback
	}
	chosen, ok := names[normalise(text)]
	if !ok {
		v.fail("must be one of %s", strings.Join(slices.Sorted(maps.Keys(names)), ", "))
		return fallback
	}
	return chosen
}

func span(least, most int) string {
	if least == most {
		return strconv.Itoa(least)
	}
	return fmt.Sprintf("%d to %d", least, most)
}

// digits reads decimal digits, which spaces may group.
func (v value) digits(least, most int) string {
	text, ok := v.word()
	if !ok {
		return ""
	}
	return v.checkDigits(strings.ReplaceAll(text, " ", ""), least, most)
}

func (v value) checkDigits(text string, least, most int) string {
	switch {
	case strings.Trim(text, "0123456789") != "":
		v.fail("has a character that is not a digit; it needs %s digits", span(least, most))
	case len(text) < least || len(text) > most:
		v.fail("has %d digits; it needs %s", len(text), span(least, most))
	default:
		return text
	}
	return ""
}

var telephonePunctuation = strings.NewReplacer(" ", "", "\u00a0", "", "-", "", "(", "", ")", "")

// telephone reads a number as people write one.
func (v value) telephone() string {
	text, ok := v.word()
	if !ok {
		return ""
	}
	national, international := strings.CutPrefix(telephonePunctuation.Replace(text), "+")
	if national = v.checkDigits(national, 1, 20); international {
		return "+" + national
	}
	return national
}

// hex reads least to most bytes.
func (v value) hex(least, most int) []byte {
	return v.hexWhere(func(n int) bool { return n >= least && n <= most }, span(2*least, 2*most))
}

// hexWhere reads bytes whose count fits. need says that in hex digits.
func (v value) hexWhere(fits func(int) bool, need string) []byte {
	text, ok := v.scalar()
	if !ok {
		return nil
	}
	data, err := apdu.ParseHex(text)
	var odd apdu.OddDigitsError
	switch {
	case errors.As(err, &odd) && fits(int(odd)/2) && fits(int(odd)/2+1):
		v.fail("has %d hex digits; it needs an even number", int(odd))
	case errors.As(err, &odd):
		v.fail("has %d hex digits; it needs %s", int(odd), need)
	case err != nil:
		v.fail("%v; it needs %s of 0-9 and a-f", err, need)
	case !fits(len(data)):
		v.fail("has %d hex digits; it needs %s", 2*len(data), need)
	default:
		return append([]byte{}, data...)
	}
	return nil
}

// failWith reports each of the errors that err joins.
func (v value) failWith(err error) {
	if err == nil {
		return
	}
	for line := range strings.Lines(err.Error()) {
		v.fail("%s", strings.TrimSpace(line))
	}
}
