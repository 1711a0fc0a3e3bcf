package daemon

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vsim-project/vsim/internal/cardfile/describe"
)

// doubtIdentities logs what is likely wrong with the IMS identities of the edited cards, as those cards are now.
func (b *batch) doubtIdentities() {
	if len(b.taken) == 0 {
		return
	}
	doubts := map[string][]string{}
	for _, e := range b.taken {
		e.seat.imsNames, doubts[e.file] = e.imsNames, e.doubts
	}
	holders := describe.Holders{}
	for file, s := range b.seats {
		if _, edited := doubts[file]; !edited {
			holders.Claim(file, s.imsNames)
		}
	}
	var lines []string
	for _, file := range slices.Sorted(maps.Keys(doubts)) {
		for _, doubt := range append(doubts[file], holders.Claim(file, b.seats[file].imsNames)...) {
			lines = append(lines, file+": "+doubt)
		}
	}
	if more := len(lines) - maxLoggedErrors; more > 0 {
		lines = append(lines[:maxLoggedErrors], fmt.Sprintf("%d more notes on IMS identities are left out", more))
	}
	b.news = append(b.news, func() {
		for _, line := range lines {
			b.log.Warn(line)
		}
	})
}
