package main

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// shownManagement is the part of show's JSON about the applets and OTA.
type shownManagement struct {
	ManagementKeys []shownKeySet `json:"management_keys"`
	ARAM           *shownARAM    `json:"ara_m,omitempty"`
}

type shownKeySet struct {
	Protocol  string    `json:"protocol"`
	Version   int       `json:"version"`
	Algorithm string    `json:"algorithm"`
	Keys      [3]string `json:"keys"` // by their identifiers; "" for one that is missing
	Counter   uint64    `json:"counter"`
}

type shownARAM struct {
	Locked bool        `json:"locked"`
	Rules  []shownRule `json:"rules"`
}

type shownRule struct {
	Data string `json:"data"`
	Text string `json:"text"`
}

func showManagement(built *card.Card, secrets bool) (shown shownManagement, err error) {
	domain, err := globalplatform.Of(built)
	if err != nil {
		return shown, err
	}
	shown.ManagementKeys = []shownKeySet{}
	for _, set := range domain.Keys {
		s := shownKeySet{Protocol: set.Protocol(), Version: int(set.Version), Algorithm: set.Algorithm().String(), Counter: set.Counter}
		for place, key := range set.Keys {
			if key.Secret != nil {
				s.Keys[place] = mask(secrets, hex.EncodeToString(key.Secret))
			}
		}
		shown.ManagementKeys = append(shown.ManagementKeys, s)
	}
	contents, err := aram.Of(built)
	if contents != nil {
		shown.ARAM = &shownARAM{Locked: contents.Locked, Rules: []shownRule{}}
		for _, rule := range contents.Rules {
			shown.ARAM.Rules = append(shown.ARAM.Rules, shownRule{hex.EncodeToString(rule), rule.String()})
		}
	}
	return shown, err
}

func (s shownManagement) facts() (facts []fact) {
	for _, set := range s.ManagementKeys {
		parts := []string{"key version " + keystore.Version(set.Version).String(), set.Algorithm, fmt.Sprint("counter ", set.Counter)}
		names := []string{"ENC", "MAC", "DEK"}
		if set.Protocol == "SCP80" {
			names = []string{"KIc", "KID", "KIK"}
		}
		for place, key := range set.Keys {
			if key != "" {
				parts = append(parts, names[place]+" "+key)
			}
		}
		facts = append(facts, fact{set.Protocol, strings.Join(parts, ", ")})
	}
	if s.ARAM == nil {
		return facts
	}
	if s.ARAM.Locked {
		facts = append(facts, fact{"ARA-M", "locked"})
	}
	for _, rule := range s.ARAM.Rules {
		facts = append(facts, fact{"ARA-M", rule.Text})
	}
	return facts
}
