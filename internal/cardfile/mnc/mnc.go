// Package mnc tells how many digits of an IMSI are its network code, which the IMSI itself does not.
package mnc

import (
	_ "embed" // for the table
	"slices"
	"strings"
	"sync"
)

//go:embed networks.txt
var table string

var countries = sync.OnceValue(func() map[string]string {
	networks := map[string]string{}
	for line := range strings.Lines(table) {
		if line[0] != '#' {
			networks[line[:3]] = strings.TrimSuffix(line[3:], "\n") + " "
		}
	}
	return networks
})

// Length looks the IMSI's network up. For one that is not known it guesses what most in the country have.
func Length(imsi string) (length int, known bool) {
	if len(imsi) < 6 {
		return 2, false
	}
	networks := countries()[imsi[:3]]
	for _, length := range []int{3, 2} {
		if code := " " + imsi[3:3+length]; strings.Contains(networks, code+" ") {
			return length, true
		} else if strings.Contains(networks, code+"?") {
			return length, false
		}
	}
	lean := 0
	for code := range strings.FieldsSeq(networks) {
		lean += 2*len(strings.TrimSuffix(code, "?")) - 5
	}
	switch {
	case lean > 0:
		return 3, false
	case lean < 0:
		return 2, false
	}
	return Default(imsi), false
}

// threeDigits has the countries in which most MNCs have three digits. It must not change: the identities of the card
// files that have no mnc_length follow from it.
var threeDigits = []string{
	"302", "310", "311", "312", "313", "314", "315", "316", "334", "338", "342", "344", "346", "348",
	"352", "354", "356", "358", "360", "365", "366", "376", "405", "708", "722", "732", "750",
}

// Default is the length in a card file that has no mnc_length.
func Default(imsi string) int {
	if len(imsi) >= 6 && slices.Contains(threeDigits, imsi[:3]) {
		return 3
	}
	return 2
}
