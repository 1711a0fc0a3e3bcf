package text

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"
)

var spellings = map[string]string{
	"UTF-8":                  "a: é€\nb\n",
	"UTF-8 with mark":        "\xef\xbb\xbfa: é€\nb\n",
	"UTF-8 with two":         "\xef\xbb\xbf\xef\xbb\xbfa: é€\nb\n",
	"CRLF":                   "a: é€\r\nb\r\n",
	"CR":                     "a: é€\rb\r",
	"CRCRLF":                 "a: é€\r\r\nb\r\r\n",
	"DOS end of file":        "a: é€\r\nb\r\n\x1a",
	"Windows-1252":           "a: \xe9\x80\nb\n",
	"UTF-8 and a stray byte": "a: é\x80\nb\n",
	"UTF-16LE":               "a\x00:\x00 \x00\xe9\x00\xac\x20\n\x00b\x00\n\x00",
	"UTF-16BE":               "\x00a\x00:\x00 \x00\xe9\x20\xac\x00\n\x00b\x00\n",
	"UTF-16LE with mark":     "\xff\xfea\x00:\x00 \x00\xe9\x00\xac\x20\r\x00\n\x00b\x00\n\x00",
	"UTF-16BE with mark":     "\xfe\xff\x00a\x00:\x00 \x00\xe9\x20\xac\x00\n\x00b\x00\n",
	"UTF-32LE with mark":     "\xff\xfe\x00\x00a\x00\x00\x00:\x00\x00\x00 \x00\x00\x00\xe9\x00\x00\x00\xac\x20\x00\x00\n\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00",
	"UTF-32BE with mark":     "\x00\x00\xfe\xff\x00\x00\x00a\x00\x00\x00:\x00\x00\x00 \x00\x00\x00\xe9\x00\x00\x20\xac\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00\n",
}

func TestEverySpellingGivesTheSameText(t *testing.T) {
	for name, data := range spellings {
		if got, err := Decode([]byte(data)); err != nil || got != "a: é€\nb\n" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestBinaryIsRefused(t *testing.T) {
	for _, data := range []string{"\x7fELF\x02\x01\x01\x00", "PK\x03\x04", "text\nmore text\x00", "\x00\x00\x00\x00", "\xff\xfea\x00b"} {
		if _, err := Decode([]byte(data)); !errors.Is(err, ErrBinary) {
			t.Errorf("%q: got %v, want ErrBinary", data, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, data := range spellings {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _ := Decode(data)
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Errorf("got %q", text)
		}
	})
}
