package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// advice is what to do about a missing key, where one value for all would make wrong cards.
type advice struct{ noKey, noCode string }

func (l *list) advice() *advice {
	a := &advice{noKey: l.SpareKeys, noCode: l.SpareKeys}
	for _, r := range l.Records {
		if r.Values[subscriber.K] != "" && a.noKey == "" {
			a.noKey = "add it, or leave the subscriber out"
		}
	}
	return a
}

// notesOn tells what the imported records have lost, and what is guessed about them.
func (l *list) notesOn(imported []*subscriber.Record) (notes []string) {
	dropped, guessed := l.Dropped, map[string]bool{}
	var networks []string
	hasSQN := false
	for _, r := range imported {
		v := &r.Values
		if v[subscriber.WholeCard] != "" {
			continue
		}
		hasSQN = hasSQN || strings.Trim(v[subscriber.SQN], "0") != ""
		if imsi := v[subscriber.IMSI]; v[subscriber.MNC] == "" && len(imsi) >= 6 {
			length, known := mnc.Length(imsi)
			if network := imsi[:3] + "-" + imsi[3:3+length]; !known && !guessed[network] {
				networks, guessed[network] = append(networks, network), true
			}
		}
	}
	if hasSQN {
		dropped = append(slices.Clip(dropped), "the SQN, since a new card accepts whichever the network sends first")
	}
	if len(dropped) > 0 {
		notes = append(notes, "not imported: "+strings.Join(dropped, "; "))
	}
	if len(networks) > 0 {
		const shown = 10
		if more := len(networks) - shown; more > 0 {
			networks = append(networks[:shown], fmt.Sprintf("and %d more", more))
		}
		notes = append(notes, fmt.Sprintf("the length of the MNC is a guess for %s; if it is wrong, set mnc_length in the card files",
			strings.Join(networks, ", ")))
	}
	return notes
}
