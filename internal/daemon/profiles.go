package daemon

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// This file has what a seat does otherwise for an eUICC. All but hasProfile need the seat locked.

func (s *seat) hasProfile(word string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	iccid, _ := s.profile(word)
	return iccid != ""
}

// profile returns the profile that a request calls PROFILE or EUICC/PROFILE, or else "" and nil.
func (s *seat) profile(word string) (iccid string, c *card.Card) {
	if s.card == nil || !euicc.IsEID(s.iccid) {
		return "", nil
	}
	for _, holder := range []string{s.name, s.iccid, filepath.Base(s.file), s.daemon.absolute(s.file)} {
		if word == holder {
			return "", nil
		}
		word = strings.TrimPrefix(word, holder+"/")
	}
	e := euicc.Of(s.card)
	iccid = e.Called(word)
	return iccid, e.Cards()[iccid]
}

// subject returns the card whose subscriber a request means. For an eUICC that is the profile that it names, or else
// the one that terminals see.
func (s *seat) subject(word string) *card.Card {
	_, named := s.profile(word)
	return cmp.Or(named, s.card.Guest())
}

// profiles is nil for a card that is no eUICC.
func profiles(c *card.Card) map[string]*card.Card {
	if e := euicc.Of(c); e != nil {
		return e.Cards()
	}
	return nil
}

// adopt has the seat's card become next, where the terminal need not see it leave.
func (s *seat) adopt(next *card.Card) card.Reload {
	if !euicc.IsEID(s.iccid) {
		verdict, _ := s.card.Adopt(next) // it has nothing to store
		return verdict
	}
	before := profiles(s.card)
	verdict := euicc.Of(s.card).Adopt(euicc.Of(next))
	if verdict != card.Different {
		keepProfilesFaults(before, next)
	}
	return verdict
}

func keepProfilesFaults(before map[string]*card.Card, next *card.Card) {
	if before == nil {
		return
	}
	for iccid, c := range profiles(next) {
		if old := before[iccid]; old != nil && old != c {
			keepFaults(old, c)
		}
	}
}
