package config

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

func (e *export) applets() {
	now, before := e.held.Numbers.Value, e.management.Numbers
	if now.Issuer != nil && !slices.Equal(now.Issuer, before.Issuer) {
		e.doc.At("security_domain.issuer_number").Hex(now.Issuer)
	}
	if now.Card != nil && !slices.Equal(now.Card, before.Card) {
		e.doc.At("security_domain.card_number").Hex(now.Card)
	}
	if rules := e.held.Rules.Value; rules != nil && !rules.Equal(*cmp.Or(e.management.Rules, &aram.Contents{})) {
		e.doc.Rules(rules)
	}
}

// keySets writes the key sets where the card file has them, if they would fill sysmocom's files just as those are now.
// Else the files get entries.
func (e *export) keySets(changed written) {
	sets := e.held.Sets.Value
	switch isChanged := func(f *card.File) bool { _, is := changed[f]; return is }; {
	case !e.held.SetsInFiles:
	case !slices.ContainsFunc(e.keyFiles, isChanged) && e.keyFiles != nil:
		return
	case e.keyFiles != nil && e.refills(sets, changed):
		for _, f := range e.keyFiles {
			e.given[f] = true
		}
	default:
		sets = nil
	}
	for _, forOTA := range []bool{false, true} {
		if now, before := sets.For(forOTA), e.management.Keys.For(forOTA); len(now)+len(before) > 0 && !reflect.DeepEqual(now, before) {
			e.doc.KeySets(sets, forOTA)
			e.doubtful = e.doubtful || len(now) == 0 || len(before) == 0 // EF.UST tells whether there are OTA keys
		}
	}
	switch domain, versions := e.doc.At("security_domain"), sets.Versions(); {
	case slices.Equal(versions, e.management.Keys.Versions()):
	case slices.Equal(versions, slices.Concat(sets.For(false), sets.For(true)).Versions()):
		domain.Remove("order")
	default:
		writer.List(domain.At("order"), writer.OneLine, versions, func(k writer.Key, v keystore.Version) { k.Word(v.String()) })
	}
}

func (e *export) refills(sets keystore.Sets, changed written) bool {
	for i, set := range sets {
		if !set.Regular() || sets[:i].Find(set.Version) != nil {
			return false
		}
	}
	var trial sysmocom.ManagementFiles
	for i, f := range e.keyFiles {
		trial[i] = &card.File{Spec: f.Spec, Data: f.Data}
	}
	return trial.Fill(nil) == nil && trial.Fill(sets) == nil &&
		slices.EqualFunc(trial[:], e.keyFiles, func(filled, f *card.File) bool { return holds(changed, f, filled.Data) })
}

// setsPlace says where the card keeps its key sets, since its files would suggest otherwise.
func (e *export) setsPlace() {
	if place := e.doc.At("security_domain.key_files"); e.held.SetsInFiles {
		place.Word("sysmocom")
	} else {
		place.Flag(false)
	}
}
