package naa

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
)

// Names on a card are in the GSM alphabet, a byte to a character, or in one of the three UCS2 forms of TS 102 221 annex A.

// The first byte of each UCS2 form.
const (
	alphaUCS2   = 0x80 // two bytes to a character
	alphaPage   = 0x81 // a count, then a half page of 128 characters
	alphaOffset = 0x82 // a count, then any 128 characters in a row
)

const gsmEscape = 0x1B

// gsmAlphabet is the default alphabet of TS 23.038 §6.2.1, and gsmExtension what follows its escape.
var (
	gsmAlphabet = []rune("@£$¥èéùìòÇ\nØø\rÅå" + "Δ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ" + " !\"#¤%&'()*+,-./" + "0123456789:;<=>?" +
		"¡ABCDEFGHIJKLMNO" + "PQRSTUVWXYZÄÖÑÜ§" + "¿abcdefghijklmno" + "pqrstuvwxyzäöñüà")
	gsmExtension = []rune{0x0A: '\f', 0x14: '^', 0x28: '{', 0x29: '}', 0x2F: '\\', 0x3C: '[', 0x3D: '~', 0x3E: ']', 0x40: '|', 0x65: '€', 0x7F: 0}
)

// Alpha codes a name for a field of 16 bytes, which is the usual size.
func Alpha(name string) []byte { return AlphaIn(name, 16) }

// AlphaIn codes a name for a field of so many bytes. The result is longer only if no coding fits.
//
// It prefers what every terminal and tool reads: the characters on which ASCII and the GSM alphabet agree, or else
// form 80. Where that is too long, it takes the whole GSM alphabet, and then form 81 or 82.
func AlphaIn(name string, room int) []byte {
	if !strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > 'z' || strings.ContainsRune("$@[\\]^_`", r) }) {
		return []byte(name)
	}
	best := []byte{alphaUCS2}
	for _, unit := range utf16.Encode([]rune(name)) {
		best = binary.BigEndian.AppendUint16(best, unit)
	}
	if len(best) <= room {
		return best
	}
	for _, other := range [][]byte{inGSMAlphabet(name), withBase([]rune(name))} {
		if other != nil && len(other) < len(best) && len(best) > room {
			best = other
		}
	}
	return best
}

// cutAlpha codes as many characters of a name as fit.
func cutAlpha(name string, room int) []byte {
	for characters := []rune(name); ; characters = characters[:min(room, len(characters)-1)] {
		if coded := AlphaIn(string(characters), room); len(coded) <= room {
			return coded
		}
	}
}

func gsmCode(r rune) (byte, bool) {
	at := slices.Index(gsmAlphabet, r)
	return byte(at), at >= 0 && at != gsmEscape
}

// inGSMAlphabet gives each septet a byte. It returns nil for a name with a character that the alphabet lacks.
func inGSMAlphabet(name string) (coded []byte) {
	for _, r := range name {
		if code, ok := gsmCode(r); ok {
			coded = append(coded, code)
		} else if at := slices.Index(gsmExtension, r); at > 0 {
			coded = append(coded, gsmEscape, byte(at))
		} else {
			return nil
		}
	}
	return coded
}

// withBase gives form 81 or 82. It returns nil where the characters that the GSM alphabet lacks lie too far apart.
func withBase(name []rune) []byte {
	others := slices.DeleteFunc(slices.Clone(name), func(r rune) bool { _, ok := gsmCode(r); return ok })
	if len(others) == 0 || len(name) > 0xFF {
		return nil
	}
	var coded []byte
	base, highest := slices.Min(others), slices.Max(others)
	switch {
	case highest < 0x8000 && base>>7 == highest>>7:
		base &^= 0x7F
		coded = []byte{alphaPage, byte(len(name)), byte(base >> 7)}
	case highest < 0xFFFF && highest-base < 0x80:
		coded = []byte{alphaOffset, byte(len(name)), byte(base >> 8), byte(base)}
	default:
		return nil
	}
	for _, r := range name {
		code, ok := gsmCode(r)
		if !ok {
			code = 0x80 | byte(r-base)
		}
		coded = append(coded, code)
	}
	return coded
}

// DecodeAlpha reads a name in any of the codings, with the FF that follow it.
func DecodeAlpha(data []byte) string {
	switch {
	case len(data) >= 1 && data[0] == alphaUCS2:
		var units []uint16
		for data = data[1:]; len(data) >= 2 && binary.BigEndian.Uint16(data) != 0xFFFF; data = data[2:] {
			units = append(units, binary.BigEndian.Uint16(data))
		}
		return string(utf16.Decode(units))
	case len(data) >= 3 && data[0] == alphaPage:
		return decodeCharacters(data[3:min(len(data), 3+int(data[1]))], rune(data[2])<<7)
	case len(data) >= 4 && data[0] == alphaOffset:
		return decodeCharacters(data[4:min(len(data), 4+int(data[1]))], rune(binary.BigEndian.Uint16(data[2:])))
	}
	// A byte with its high bit set is no GSM character. It shows as in Latin-1, which is the usual mistake.
	return decodeCharacters(Unpadded(data), 0x80)
}

// decodeCharacters takes a byte with its high bit set for an offset from base, and any other for a GSM character.
func decodeCharacters(data []byte, base rune) string {
	var name strings.Builder
	for i := 0; i < len(data); i++ {
		switch code := data[i]; {
		case code >= 0x80:
			name.WriteRune(base + rune(code&0x7F))
		case code != gsmEscape:
			name.WriteRune(gsmAlphabet[code])
		case i+1 < len(data) && data[i+1] < 0x80 && gsmExtension[data[i+1]] != 0:
			i++
			name.WriteRune(gsmExtension[data[i]])
		}
	}
	return name.String()
}
