package importer

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

func (p *esim) writeManagement(file *cardFile) {
	if !p.ARAM {
		file.raw(subscriber.None, "ara_m", "false")
	}
	if p.DomainAID != nil {
		file.raw(subscriber.None, "security_domain.aid", quoteHex(p.DomainAID))
	}
	file.keySets(p.Keys)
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

func (c *clone) writeManagement(file *cardFile, t tree) {
	if files, ok := sysmocom.FindManagementFiles(t.mf); c.dump.HasDomain && (!ok || files.Sets() == nil) {
		c.notef("the dump has no keys for the security domain or OTA, so the clone has none; add them under security_domain and ota in the card file")
	}
	if len(c.dump.Rules) > 0 {
		file.open = nil
		file.line(subscriber.None, 0, "ara_m:")
	}
	for _, rule := range c.dump.Rules {
		file.line(subscriber.None, 1, "- "+ruleEntry(rule))
	}
}

var plainRule = regexp.MustCompile(`^[[:xdigit:]]{40,}( [A-Za-z]\w*(\.[A-Za-z]\w*)+)?( [[:xdigit:]]{16})?$`)

// ruleEntry writes a rule as a line of words, if that gives the same bytes.
func ruleEntry(rule aram.Rule) string {
	p, line := rule.Parts(), rule.Line()
	if bytes.Equal(aram.Privilege(p.Certificate, p.Package, p.Permissions).Rule(), rule) && plainRule.MatchString(line) &&
		(p.Package == nil || bytes.Contains(p.Package, []byte(".")) && !bytes.Contains(p.Package, []byte(" "))) {
		return quote(line)
	}
	return "{raw: " + quoteHex(rule) + "}"
}

func (c *cardFile) keySets(sets keystore.Sets) {
	c.entries("security_domain.keys", keySetEntries(sets.For(false), "enc", "mac", "dek"))
	c.entries("ota.keys", keySetEntries(sets.For(true), "kic", "kid", "kik"))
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
