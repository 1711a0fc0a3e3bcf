package config

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/installer"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// install gives an eUICC the card that an import of the package would give.
func install(unprotected []byte) (made euicc.Installed, err error) {
	p, err := saip.Read(unprotected)
	if err != nil {
		return made, err
	}
	text, err := installer.CardFile(p)
	if err != nil {
		return made, err
	}
	d, err := Parse("", text)
	if err != nil {
		return made, err
	}
	made = euicc.Installed{ICCID: p.ICCID, CardFile: d.source, Notes: p.Notes}
	made.Card, err = d.Build()
	return made, err
}

// profile returns the definition of a listed profile, or of a downloaded one from its card file.
func (e *euiccParts) profile(p euicc.Profile, cardFile string) (*Definition, error) {
	if !p.Downloaded {
		return e.listed[p.ICCID], nil
	}
	if cardFile == "" {
		return nil, fmt.Errorf("the downloaded profile %s is withheld, since it has keys; only root and the daemon's user get it", p.ICCID)
	}
	return Parse("profile "+p.ICCID, []byte(cardFile))
}

// Profile returns a profile of the eUICC c, which was built from d. It is a card like any other. Its name is its ICCID,
// IMSI, name or nickname, or "" for the enabled one.
func (d *Definition) Profile(c *card.Card, name string) (*Definition, *card.Card, error) {
	e := euicc.Of(c)
	if e == nil || d.euicc == nil {
		return nil, nil, fmt.Errorf("%s is no eUICC, so it has no profiles", d.name)
	}
	contents := e.Contents()
	p := contents.Find(e.Called(cmp.Or(name, contents.Enabled)))
	switch {
	case p == nil && name == "":
		return nil, nil, fmt.Errorf("the eUICC %s has no enabled profile; enable one with an LPA, or name one as %[1]s/ICCID", d.name)
	case p == nil:
		return nil, nil, fmt.Errorf("the eUICC %s has no profile, or several, called %q; vsim show lists them", d.name, name)
	}
	own, err := d.euicc.profile(*p, e.CardFile(p.ICCID))
	return own, e.Cards()[p.ICCID], err
}

// openedProfiles is what an [Opened] has more if it is an eUICC.
type openedProfiles struct {
	shelves *euicc.Shelves
	byICCID map[string]*Opened
}

// openEUICC opens the eUICC's own card, and then each profile as if it were alone.
func (d *Definition) openEUICC(saved map[string][]byte) (*Opened, error) {
	own, states, shelves := euicc.Split(saved)
	profiles := &openedProfiles{shelves, map[string]*Opened{}}
	var replaced []string
	open := func(p euicc.Profile, cardFile string) (*card.Card, error) {
		definition, err := d.euicc.profile(p, cardFile)
		if err != nil {
			return nil, err
		}
		state := entries{}
		if states[p.ICCID] != nil {
			state = states[p.ICCID]
		}
		if p.Downloaded { // it is stored already, and nobody edits it
			state[edit.CardFileEntry] = []byte(cardFile)
		}
		opened, err := definition.Open(state)
		if err != nil {
			return nil, fmt.Errorf("in profile %s, %w", p.ICCID, err)
		}
		for _, name := range opened.Replaced {
			replaced = append(replaced, name+" of profile "+p.ICCID)
		}
		profiles.byICCID[p.ICCID] = opened
		return opened.Card, nil
	}
	o, err := d.open(own, func(c *card.Card) error {
		losses, err := euicc.Of(c).Attach(c, d.euicc.Config, shelves, open)
		replaced = append(losses, replaced...)
		return err
	})
	if err != nil {
		return nil, err
	}
	o.Replaced, o.profiles = append(o.Replaced, replaced...), profiles
	return o, nil
}

// keepEUICC is Keep with one transaction for the eUICC and all its profiles.
func (o *Opened) keepEUICC(store card.Store) error {
	all, shelves := &gathered{}, o.profiles.shelves
	shelves.Store = all
	err := o.keep(all)
	for iccid, p := range o.profiles.byICCID {
		err = errors.Join(err, p.keep(shelves.Of(iccid)))
	}
	if o.keeper.store, shelves.Store = store, store; err != nil || all.changes == nil {
		return err
	}
	if err := store.Commit(all.changes); err != nil {
		return fmt.Errorf("cannot store the card's state: %w", err)
	}
	return nil
}

// gathered is a store that only collects.
type gathered struct{ changes []card.Change }

func (g *gathered) Commit(changes []card.Change) error {
	g.changes = append(g.changes, changes...)
	return nil
}
