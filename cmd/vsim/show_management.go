package main

import (
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/text"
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

func showManagement(c *cli.Context, built *card.Card) (shown shownManagement, err error) {
	domain, err := globalplatform.Of(built)
	if err != nil {
		return shown, err
	}
	shown.ManagementKeys = []shownKeySet{}
	for _, set := range domain.Keys {
		s := shownKeySet{Protocol: set.Protocol(), Version: int(set.Version), Algorithm: set.Algorithm().String(), Counter: set.Counter}
		for place, key := range set.Keys {
			if key.Secret != nil {
				s.Keys[place] = secret(c, hex.EncodeToString(key.Secret))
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

func (s shownManagement) print(w io.Writer) {
	for _, set := range s.ManagementKeys {
		facts := []string{"key version " + keystore.Version(set.Version).String(), set.Algorithm, fmt.Sprint("counter ", set.Counter)}
		names := []string{"ENC", "MAC", "DEK"}
		if set.Protocol == "SCP80" {
			names = []string{"KIc", "KID", "KIK"}
		}
		for place, key := range set.Keys {
			if key != "" {
				facts = append(facts, names[place]+" "+key)
			}
		}
		fmt.Fprintln(w, set.Protocol, strings.Join(facts, ", "))
	}
	if s.ARAM == nil {
		return
	}
	if s.ARAM.Locked {
		fmt.Fprintln(w, "ARA-M locked")
	}
	for _, rule := range s.ARAM.Rules {
		fmt.Fprintln(w, "ARA-M", text.Escape(rule.Text))
	}
}
