package text

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Escape spells out, as Go does, whatever could move the cursor, forge a line or a table cell, or reorder text:
// control characters, format characters and bytes that are not UTF-8. Other text is unchanged.
func Escape(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, hidden) {
		return text
	}
	var escaped strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		character := text[:size]
		if hidden(r) || !utf8.ValidString(character) {
			character = strings.Trim(strconv.Quote(character), `"`)
		}
		escaped.WriteString(character)
		text = text[size:]
	}
	return escaped.String()
}

func hidden(r rune) bool { return (r < ' ' || r > '~') && !strconv.IsGraphic(r) }
