// Package text decodes text files, however an editor or a spreadsheet saved them, and makes text from card files,
// terminals and other programs safe to show.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrBinary is wrapped by the error for data that is not text in any encoding that Decode knows.
var ErrBinary = errors.New("not a text file")

// A wide encoding spends more than a byte on every character.
type wide struct {
	name     string
	mark     string
	unit     int
	encoding encoding.Encoding
}

var (
	utf32LE = wide{"UTF-32", "\xff\xfe\x00\x00", 4, utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)}
	utf32BE = wide{"UTF-32", "\x00\x00\xfe\xff", 4, utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)}
	utf16LE = wide{"UTF-16", "\xff\xfe", 2, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	utf16BE = wide{"UTF-16", "\xfe\xff", 2, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
)

// "\r\r\n" is one line end: Windows writes it for a "\r\n" that a program sends to a file in text mode.
var lineEnds = []string{"\r\r\n", "\r\n", "\r"}

const (
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

// Decode reads UTF-8 and UTF-16 with or without a byte-order mark, UTF-32 with one, and Windows-1252.
// The text it returns has no byte-order mark, and every line end is "\n".
func Decode(data []byte) (string, error) {
	text, err := toUTF8(data)
	if err != nil {
		return "", err
	}
	text = strings.TrimRight(strings.TrimLeft(text, byteOrderMark), dosEndOfFile)
	for _, end := range lineEnds {
		text = strings.ReplaceAll(text, end, "\n")
	}
	if at := strings.IndexFunc(text, isBinary); at >= 0 {
		line := 1 + strings.Count(text[:at], "\n")
		return "", fmt.Errorf("%w: line %d holds the control character %#02x; save it as UTF-8 text", ErrBinary, line, text[at])
	}
	return text, nil
}

func toUTF8(data []byte) (string, error) {
	if w, ok := detectWide(data); ok {
		if len(data)%w.unit != 0 {
			return "", fmt.Errorf("%w: it looks like %s, but ends in the middle of a character; save it again", ErrBinary, w.name)
		}
		text, err := w.encoding.NewDecoder().Bytes(data)
		return string(text), err
	}
	if utf8.Valid(data) {
		return string(data), nil
	}
	// Byte by byte, so that one line pasted from a Windows program does not garble a file that is otherwise UTF-8.
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String(), nil
}

func detectWide(data []byte) (wide, bool) {
	// UTF-32's little-endian mark starts with UTF-16's, so it goes first.
	for _, w := range []wide{utf32LE, utf32BE, utf16LE, utf16BE} {
		if bytes.HasPrefix(data, []byte(w.mark)) {
			return w, true
		}
	}
	// Without a mark, UTF-16 shows in the zero byte of each ASCII character, always on the same side.
	sample := data[:min(len(data), 4096)]
	var zeros [2]int
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch most := len(sample) / 4; {
	case zeros[1] > most:
		return utf16LE, true
	case zeros[0] > most:
		return utf16BE, true
	}
	return wide{}, false
}

// LooksGarbled tells whether text from Decode is more likely Cyrillic, Greek or East Asian, misread as Windows-1252.
// Western words have no four characters beyond ASCII in a row, and lists of special letters use the common ones.
func LooksGarbled(text string) bool {
	const common = "äöüÄÖÜßéèêàçñáíóúåæøÅÆØ€"
	run, rare := 0, 0
	for _, r := range text {
		if r < utf8.RuneSelf {
			run, rare = 0, 0
			continue
		}
		if _, western := charmap.Windows1252.EncodeRune(r); western && !strings.ContainsRune(common, r) {
			rare++
		}
		if run++; run >= 4 && rare >= 2 {
			return true
		}
	}
	return false
}

// isBinary spares tab to carriage return, and the escape that starts the colours in a terminal's log.
func isBinary(r rune) bool {
	return r < ' ' && (r < '\t' || r > '\r') && r != '\x1b'
}
