package config

import (
	"bytes"
	"cmp"
	"reflect"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

func (r *reading) exportManagement(c *card.Card, files filesByPath) error {
	domain, err := globalplatform.Of(c)
	if err != nil {
		return err
	}
	if before := r.management.Numbers; !reflect.DeepEqual(domain.Numbers, before) {
		names := []string{"issuer_number", "card_number"}
		for i, number := range [][]byte{domain.Numbers.Issuer, domain.Numbers.Card} {
			if number != nil {
				*under(r.root.node, "security_domain", names[i]) = *hexNode(number)
			}
		}
	}
	r.exportKeySets(domain.Keys, files)
	contents, err := aram.Of(c)
	if contents != nil {
		r.exportRules(*contents)
	}
	return err
}

// exportKeySets writes the keys where the card file had them. Keys that it cannot express stay in sysmocom's files.
func (r *reading) exportKeySets(sets keystore.Sets, files filesByPath) {
	if r.keysInFiles && (r.keyFiles == nil || !expressible(sets) || !r.refills(sets, files)) {
		sets, r.keyFiles = nil, nil
	}
	for _, forOTA := range []bool{false, true} {
		now, before := sets.For(forOTA), r.management.Keys.For(forOTA)
		if len(now)+len(before) == 0 || reflect.DeepEqual(now, before) {
			continue
		}
		list := yaml.Node{Kind: yaml.SequenceNode}
		for _, set := range now {
			list.Content = append(list.Content, keySetNode(set))
		}
		*under(r.root.node, map[bool]string{false: "security_domain", true: "ota"}[forOTA], "keys") = list
	}
}

// refills tells whether these keys in a card file would give sysmocom's files just the records that they have now.
func (r *reading) refills(sets keystore.Sets, files filesByPath) bool {
	var trial sysmocom.ManagementFiles
	for i, f := range r.keyFiles {
		trial[i] = &card.File{Spec: f.Spec, Data: f.Data}
	}
	return trial.Fill(nil) == nil && trial.Fill(slices.Concat(sets.For(false), sets.For(true))) == nil &&
		slices.EqualFunc(trial[:], r.keyFiles, func(filled, f *card.File) bool { return bytes.Equal(filled.Data, files[r.tree.pathOf(f)].Data) })
}

func expressible(sets keystore.Sets) bool {
	for i, set := range sets {
		for place, key := range set.Keys {
			strayLength := key.ShortMAC && (!set.OTA || place != keystore.MAC)
			if _, err := key.Cipher(); key.Secret != nil && (err != nil || key.Algorithm != set.Algorithm() || strayLength) {
				return false
			}
		}
		if set.OTA && set.Version > keystore.LastOTAVersion || sets[:i].Find(set.Version) != nil {
			return false
		}
	}
	return true
}

func keySetNode(set keystore.Set) *yaml.Node {
	n := &yaml.Node{}
	*under(n, "version") = *plainNode(set.Version.String())
	*under(n, "algorithm") = *plainNode(set.Algorithm().String())
	for place, name := range keyNames[set.OTA] {
		if key := set.Keys[place]; key.Secret != nil {
			*under(n, name) = *hexNode(key.Secret)
		}
	}
	if set.OTA && set.Keys[keystore.MAC].ShortMAC {
		*under(n, "mac_length") = *plainNode("4")
	}
	if set.Counter != 0 {
		*under(n, "counter") = *plainNode(strconv.FormatUint(set.Counter, 10))
	}
	return n
}

func (r *reading) exportRules(now aram.Contents) {
	before := cmp.Or(r.management.Rules, &aram.Contents{})
	if now.Locked == before.Locked && slices.EqualFunc(now.Rules, before.Rules, func(a, b aram.Rule) bool { return bytes.Equal(a, b) }) {
		return
	}
	list := yaml.Node{Kind: yaml.SequenceNode}
	for _, rule := range now.Rules {
		n := scalarNode(rule.Line())
		if again, _ := parseRule(n.Value); !bytes.Equal(again, rule) {
			*under(n, "raw") = *hexNode(rule)
		}
		list.Content = append(list.Content, n)
	}
	n := under(r.root.node, "ara_m")
	if *n = (yaml.Node{}); now.Locked {
		*under(n, "locked") = *plainNode("true")
		n = under(n, "rules")
	}
	*n = list
}
