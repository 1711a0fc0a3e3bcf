package daemon

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vsim-project/vsim/internal/cardfile/describe"
)

// doubtIdentities logs what is likely wrong with the IMS identities of the edited cards, as those cards are now.
func (b *batch) doubtIdentities(edits []*edit) {
	if len(edits) == 0 {
		return
	}
	doubts := map[string][]string{}
	for _, e := range edits {
		if s := b.seats[e.file]; s != nil {
			s.mu.Lock()
			identities := describe.IdentitiesOf(s.card)
			s.mu.Unlock()
			s.imsNames, doubts[e.file] = identities.Names(), identities.Doubts()
		}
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
