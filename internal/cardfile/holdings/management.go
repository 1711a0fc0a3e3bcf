package holdings

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// management carries the security domain's numbers and the key sets. A damaged entry stays as it is.
func (m *carrier) management() error {
	var failed error
	err := globalplatform.Each(m.card, func(domain *globalplatform.Config, x *card.Call) {
		if was, now, edited := m.was.Numbers.Value, m.now.Numbers.Value, m.edited.Numbers.Value; m.now.Numbers.Err == nil {
			domain.StoredNumbers().Save(x, globalplatform.Numbers{
				Issuer: edit.PickBytes(&m.losses, "security_domain.issuer_number", was.Issuer, now.Issuer, edited.Issuer),
				Card:   edit.PickBytes(&m.losses, "security_domain.card_number", was.Card, now.Card, edited.Card),
			})
		}
		if m.now.Sets.Err == nil {
			failed = m.saveSets(x, domain.Keys, m.pickSets())
		} else if m.edited.SetsInFiles {
			failed = m.now.Sets.Err
		}
	})
	return errors.Join(err, failed)
}

func (m *carrier) saveSets(x *card.Call, store keystore.Store, sets keystore.Sets) error {
	_ = keystore.InState(nil).Save(x, nil) // the old card's entries, whichever store takes over; deleting cannot fail
	held, _ := store.Load(x)
	if len(held) == len(sets) && !slices.ContainsFunc(sets, func(s keystore.Set) bool { return !reflect.DeepEqual(find(held, s), &s) }) {
		return nil
	}
	if err := store.Save(x, sets); err != nil {
		return fmt.Errorf("the key sets of the card file and those that terminals stored do not fit together: %w", err)
	}
	return nil
}

// find returns the set with the version and the purpose of like, or nil.
func find(sets keystore.Sets, like keystore.Set) *keystore.Set {
	return sets.For(like.OTA).Find(like.Version)
}

func (m *carrier) pickSets() (sets keystore.Sets) {
	was, now, edited := m.was.Sets.Value, m.now.Sets.Value, m.edited.Sets.Value
	added := slices.DeleteFunc(slices.Clone(edited), func(s keystore.Set) bool { return find(now, s) != nil })
	for _, subject := range slices.Concat(now, added) {
		section, _ := subject.Names()
		name := fmt.Sprintf("%s.keys[%s]", section, subject.Version)
		w, n, e := find(was, subject), find(now, subject), find(edited, subject)
		set := pickSet(&m.losses, name, w, n, e)
		if set == nil || set.Empty() {
			continue
		}
		// Only sysmocom's files can have one version twice, or a set that no card file could give.
		versionTaken := e == nil && edited.Find(set.Version) != nil && was.Find(set.Version) == nil
		if versionTaken || !m.edited.SetsInFiles && (!set.Regular() || sets.Find(set.Version) != nil) {
			m.losses.Add(name)
			set = e
		}
		if set != nil {
			sets = append(sets, *set)
		}
	}
	return sets
}

// pickSet takes and returns nil for a set that is not there.
func pickSet(losses *edit.Losses, name string, was, now, edited *keystore.Set) *keystore.Set {
	switch {
	case reflect.DeepEqual(was, edited):
		return now
	case reflect.DeepEqual(was, now):
		return edited
	case edited == nil:
		losses.Add(name)
		return nil
	}
	var own edit.Losses
	w, n, set := *cmp.Or(was, &keystore.Set{}), *cmp.Or(now, &keystore.Set{}), *edited
	_, names := set.Names()
	for i, e := range edited.Keys {
		typed := func(k keystore.Key) []byte { return append([]byte{byte(k.Algorithm)}, k.Secret...) }
		if picked := edit.PickBytes(&own, name+"."+names[i], typed(w.Keys[i]), typed(n.Keys[i]), typed(e)); !bytes.Equal(picked, typed(e)) {
			set.Keys[i] = n.Keys[i]
		}
		set.Keys[i].ShortMAC = edit.Pick(&own, name+".mac_length", w.Keys[i].ShortMAC, n.Keys[i].ShortMAC, e.ShortMAC) && set.Keys[i].Secret != nil
	}
	if !set.Regular() && edited.Regular() && n.Regular() { // the edit has one algorithm, and the terminal another
		set, own = *edited, edit.Losses{name}
	}
	if w.Counter == edited.Counter && bytes.Equal(set.Keys[keystore.MAC].Secret, n.Keys[keystore.MAC].Secret) {
		set.Counter = n.Counter
	} else if set.Counter < n.Counter {
		own.Add(fmt.Sprintf("%s.counter, which goes back from %d to %d", name, n.Counter, set.Counter))
	}
	*losses = append(*losses, own...)
	return &set
}

// rules carries the ARA-M's contents. Each rule is a value.
func (m *carrier) rules() error {
	if !m.now.Rules.ok() {
		return nil
	}
	none := &aram.Contents{}
	was, now, edited := cmp.Or(m.was.Rules.Value, none), cmp.Or(m.now.Rules.Value, none), cmp.Or(m.edited.Rules.Value, none)
	if m.edited.Rules.Value == nil {
		if !was.Equal(*now) {
			m.losses.Add("ara_m")
		}
		return aram.Replace(m.card, *none)
	}
	contents := aram.Contents{
		Rules:    pickRules(&m.losses, was.Rules, now.Rules, edited.Rules),
		Locked:   edit.Pick(&m.losses, "ara_m.locked", was.Locked, now.Locked, edited.Locked),
		Renewals: edit.Pick(&m.losses, "ara_m.renewals", was.Renewals, now.Renewals, edited.Renewals),
	}
	if len(contents.Rules) > aram.MaxRules {
		return fmt.Errorf("the rules of ara_m and those that terminals stored are %d together; an ARA-M holds %d", len(contents.Rules), aram.MaxRules)
	}
	return aram.Replace(m.card, contents)
}

func pickRules(losses *edit.Losses, was, now, edited []aram.Rule) []aram.Rule {
	without := func(rules, others []aram.Rule) []aram.Rule {
		return slices.DeleteFunc(slices.Clone(rules), func(r aram.Rule) bool { return hasRule(others, r) })
	}
	if slices.EqualFunc(was, now, slices.Equal) {
		return edited
	}
	added, removed := without(edited, was), without(was, edited)
	kept := slices.DeleteFunc(without(now, removed), func(r aram.Rule) bool {
		replaced := !hasRule(edited, r) && slices.ContainsFunc(slices.Concat(added, removed), r.SameSubject)
		if replaced {
			losses.Add("the ARA-M's rule for " + r.String())
		}
		return replaced
	})
	return append(without(added, kept), kept...)
}

func hasRule(rules []aram.Rule, rule aram.Rule) bool {
	return slices.ContainsFunc(rules, func(r aram.Rule) bool { return bytes.Equal(r, rule) })
}
