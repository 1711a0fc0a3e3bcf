package text

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

var examples = map[string]string{
	`sip:"Zoë"\@例.org`: `sip:"Zoë"\@例.org`,
	"a\tb\r\nc":        `a\tb\r\nc`,
	"\x1b[2J":          `\x1b[2J`,
	"\u009b2J":         `\u009b2J`,
	"left\u202eright":  `left\u202eright`,
	"\xff\ufffd":       `\xff` + "\ufffd",
}

func TestEscape(t *testing.T) {
	for text, want := range examples {
		if got := Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

func FuzzEscape(f *testing.F) {
	for text := range examples {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := Escape(text)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) || Escape(got) != got {
			t.Errorf("Escape(%q) = %q", text, got)
		}
	})
}
