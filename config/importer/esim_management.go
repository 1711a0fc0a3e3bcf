package importer

import (
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

func (p *esim) writeManagement(file *cardFile) {
	if !p.ARAM {
		file.raw(subscriber.None, "ara_m", "false")
	}
	if p.DomainAID != nil {
		file.raw(subscriber.None, "security_domain.aid", quoteHex(p.DomainAID))
	}
	file.entries("security_domain.keys", keySetEntries(p.Keys.For(false), "enc", "mac", "dek"))
	file.entries("ota.keys", keySetEntries(p.Keys.For(true), "kic", "kid", "kik"))
	var tars []string
	for _, t := range p.TARs {
		application := "uicc"
		if t.AID != nil {
			application = quoteHex(t.AID)
		}
		tars = append(tars, fmt.Sprintf(`tar: "%s", application: %s, minimum_security: "%02X"`, t.TAR, application, byte(t.Minimum)))
	}
	if file.entries("ota.tars", tars); tars == nil && len(p.Keys.For(true)) > 0 {
		file.raw(subscriber.None, "ota.tars", "[]") // or the card would have the default ones
	}
}

func keySetEntries(sets keystore.Sets, names ...string) (entries []string) {
	for _, set := range sets {
		parts := []string{"version: " + set.Version.String(), "algorithm: " + set.Algorithm().String()}
		for place, key := range set.Keys {
			if key.Secret != nil {
				parts = append(parts, names[place]+": "+quoteHex(key.Secret))
			}
		}
		if set.Keys[keystore.MAC].ShortMAC {
			parts = append(parts, "mac_length: 4")
		}
		if set.Counter != 0 {
			parts = append(parts, fmt.Sprint("counter: ", set.Counter))
		}
		entries = append(entries, strings.Join(parts, ", "))
	}
	return entries
}

// entries writes a list of maps, each on its line, unless it is empty.
func (c *cardFile) entries(path string, maps []string) {
	if len(maps) == 0 {
		return
	}
	last, depth := c.enter(subscriber.None, path)
	c.line(subscriber.None, depth, last+":")
	for _, entry := range maps {
		c.line(subscriber.None, depth+1, "- {"+entry+"}")
	}
}
