package subscriber

import (
	"fmt"
	"iter"
	"strings"
)

// keyDigits is the length of a key of 128 bits, in hex.
const keyDigits = 32

// Keys yields the words of text that look like a key, with their offsets.
func Keys(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for at := 0; at+keyDigits <= len(text); {
			// Most text has no hex digit where a key that starts here would end.
			if !isHex(text[at+keyDigits-1]) {
				at += keyDigits
				continue
			}
			start, end := at+keyDigits-1, at+keyDigits
			for start > at && isHex(text[start-1]) {
				start--
			}
			for end < len(text) && isHex(text[end]) {
				end++
			}
			if end-start == keyDigits && !yield(start, text[start:end]) {
				return
			}
			at = end
		}
	}
}

func isHex(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'f' }

// HasKey says whether text holds something like a key, whole or in groups.
func HasKey(text string) bool {
	for _, form := range []string{text, strings.ReplaceAll(text, " ", "")} {
		for range Keys(form) {
			return true
		}
	}
	return false
}

// TidyHex takes the spaces and the 0x out of a value in hex, and puts it in lower case.
func TidyHex(text string) string {
	return strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), "0x")
}

func sameKeys(a, b *Record) bool {
	for _, f := range []Field{Algorithm, K, OP, OPc, Constants} {
		if TidyHex(a.Values[f]) != TidyHex(b.Values[f]) {
			return false
		}
	}
	return true
}

// FindSpareKeys notes the keys in text that no record holds, so that no subscriber is lost in what a reader passes over.
func (l *List) FindSpareKeys(text string) {
	taken := make(map[string]bool, 2*len(l.Records))
	for _, r := range l.Records {
		for _, value := range &r.Values {
			if len(value) >= keyDigits {
				for _, key := range Keys(value) {
					taken[strings.ToLower(key)] = true
				}
			}
		}
	}
	for at, key := range Keys(text) {
		if !taken[strings.ToLower(key)] {
			l.SpareKeys = fmt.Sprintf("line %d has a value that looks like a key", 1+strings.Count(text[:at], "\n"))
			l.Notef("%s, and no card takes it", l.SpareKeys)
			return
		}
	}
}
