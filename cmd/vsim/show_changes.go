package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// shownChange is an element of the JSON of show --changed. Either side is null for what is not in use there.
type shownChange struct {
	// Path is a file's. Name is what the first screen of show calls any other value.
	Path   string      `json:"path,omitempty"`
	Record int         `json:"record,omitempty"`
	Name   string      `json:"name,omitempty"`
	Before *shownValue `json:"card_file"`
	After  *shownValue `json:"now"`
}

// showChanges prints how a card differs from the one that d builds, or with a path how the files there do.
func showChanges(c *cli.Context, d *config.Definition, built, now *card.Card, path string) (err error) {
	changes, there := []shownChange{}, map[string]bool{}
	if path == "" {
		if changes, err = credentialChanges(d, built, now, showsSecrets(c)); err != nil {
			return err
		}
	} else {
		for _, one := range []*card.Card{built, now} {
			for _, f := range describe.At(describe.Files(one, false), path) {
				there[f.Path] = true
			}
		}
		if len(there) == 0 {
			return noSuchPath(c, path)
		}
	}
	for _, change := range describe.Changes(built, now, showsSecrets(c)) {
		if path == "" || there[change.Path] {
			changes = append(changes, shownChange{Path: change.Path, Record: change.Record, Before: side(change.Before), After: side(change.After)})
		}
	}
	if wantsJSON(c) {
		return printJSON(c, changes)
	}
	if len(changes) == 0 {
		printLine(c, "Terminals have changed nothing.")
	}
	for _, change := range changes {
		name := change.Name + strings.TrimPrefix(change.Path, "MF/")
		if change.Record != 0 {
			name += fmt.Sprint(", record ", change.Record)
		}
		empty := &shownValue{Text: "(empty)"}
		printLine(c, "%s", name)
		printLine(c, "    card file: %s", cmp.Or(change.Before, empty).Text)
		printLine(c, "    now:       %s", cmp.Or(change.After, empty).Text)
	}
	return nil
}

func side(v naa.Value) *shownValue {
	if v == nil {
		return nil
	}
	return &shownValue{Text: v.String(), Fields: v}
}

// A credential is a line of the first screen, as it is compared and as it is shown.
type credential struct {
	open  fact
	shown string
}

// credentialsOf returns what terminals can change beside files.
func credentialsOf(d *config.Definition, c *card.Card, secrets bool) (all []credential, err error) {
	open, err := showSubscriber(d, c, nil, true)
	if err != nil {
		return nil, err
	}
	shown, err := showSubscriber(d, c, nil, secrets)
	if err != nil {
		return nil, err
	}
	texts := shown.credentials()
	for i, f := range open.credentials() {
		all = append(all, credential{f, texts[i].text})
	}
	count := func(name, text string) { all = append(all, credential{fact{name, text}, text}) }
	for _, pin := range c.PINs() {
		count(pin.Key.String()+" tries", fmt.Sprint(pin.Tries))
		count(pin.Key.String()+" PUK tries", fmt.Sprint(pin.PUKTries))
	}
	for _, s := range naa.Sequences(c) {
		count(strings.ToUpper(s.Application)+" SQN", fmt.Sprint(uint64(s.Highest)))
	}
	return all, nil
}

// credentialChanges pairs each line that has gone with a new one of its name.
func credentialChanges(d *config.Definition, built, now *card.Card, secrets bool) ([]shownChange, error) {
	before, err := credentialsOf(d, built, secrets)
	if err != nil {
		return nil, err
	}
	after, err := credentialsOf(d, now, secrets)
	if err != nil {
		return nil, err
	}
	without := func(these, others []credential) []credential {
		return slices.DeleteFunc(slices.Clone(these), func(c credential) bool { return slices.Contains(others, c) })
	}
	changes, fresh := []shownChange{}, without(after, before)
	for _, old := range without(before, after) {
		change := shownChange{Name: old.open.name, Before: &shownValue{Text: old.shown}}
		if i := slices.IndexFunc(fresh, func(c credential) bool { return c.open.name == old.open.name }); i >= 0 {
			change.After, fresh = &shownValue{Text: fresh[i].shown}, slices.Concat(fresh[:i], fresh[i+1:])
		}
		changes = append(changes, change)
	}
	for _, c := range fresh {
		changes = append(changes, shownChange{Name: c.open.name, After: &shownValue{Text: c.shown}})
	}
	return changes, nil
}
