package euicc

import (
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
)

// StatePrefix starts the keys of a profile's entries in the eUICC's state.
func StatePrefix(iccid string) string { return shelfPrefix + iccid + "/" }

const shelfPrefix = "profile/"

// Shelves keeps each profile's state apart, in the eUICC's store.
type Shelves struct {
	// Store is nil while nothing is stored.
	Store card.Store

	byICCID map[string]*shelf
}

// shelf is one profile's store.
type shelf struct {
	all    *Shelves
	prefix string
	keys   map[string]string // each entry that it may have, with its key in the eUICC's state
}

// Split parts an eUICC's state into its own entries and, by ICCID, those of its profiles.
func Split(saved map[string][]byte) (own map[string][]byte, profiles map[string]map[string][]byte, s *Shelves) {
	own, profiles, s = map[string][]byte{}, map[string]map[string][]byte{}, &Shelves{byICCID: map[string]*shelf{}}
	for key, value := range saved {
		rest, shelved := strings.CutPrefix(key, shelfPrefix)
		if !shelved {
			own[key] = value
			continue
		}
		iccid, entry, _ := strings.Cut(rest, "/")
		if profiles[iccid] == nil {
			profiles[iccid] = map[string][]byte{}
		}
		profiles[iccid][entry], s.shelf(iccid).keys[entry] = value, key
	}
	return own, profiles, s
}

func (s *Shelves) shelf(iccid string) *shelf {
	if s.byICCID[iccid] == nil {
		s.byICCID[iccid] = &shelf{s, StatePrefix(iccid), map[string]string{}}
	}
	return s.byICCID[iccid]
}

// Of returns a profile's store.
func (s *Shelves) Of(iccid string) card.Store { return s.shelf(iccid) }

// clear deletes a profile's state with the call's other changes.
func (s *Shelves) clear(x *card.Call, iccid string) {
	x.Forget(slices.Collect(maps.Values(s.shelf(iccid).keys))...)
}

// Commit renames the changes in place, since a card does not look at them again.
func (s *shelf) Commit(changes []card.Change) error {
	if s.all.Store == nil {
		return nil
	}
	for i, change := range changes {
		key, known := s.keys[change.Key]
		if !known {
			key = s.prefix + change.Key
			s.keys[change.Key] = key
		}
		changes[i].Key = key
	}
	return s.all.Store.Commit(changes)
}
