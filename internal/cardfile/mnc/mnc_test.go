package mnc

import (
	"regexp"
	"strings"
	"testing"
)

func TestLength(t *testing.T) {
	for _, test := range []struct {
		imsi   string
		length int
		known  bool
	}{
		{"001010000000001", 2, true},
		{"262010000000001", 2, true},
		{"310260000000001", 3, true},
		{"330110000000001", 3, true},
		{"405510000000001", 2, true},
		{"405854000000001", 3, true},
		{"502153000000001", 3, true},
		{"714020000000001", 2, false}, // listed as 02 and as 020
		{"330999000000001", 3, false},
		{"123456000000001", 2, false},
	} {
		if length, known := Length(test.imsi); length != test.length || known != test.known {
			t.Errorf("%s: got %d, %v", test.imsi, length, known)
		}
	}
}

func TestTableIsWellFormed(t *testing.T) {
	form := regexp.MustCompile(`^(#.*|\d{3}( \d{2,3}\??)+)\n$`)
	for line := range strings.Lines(table) {
		if !form.MatchString(line) {
			t.Errorf("%q", line)
		}
	}
}
