package config

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/holdings"
	"github.com/vsim-project/vsim/internal/edit"
)

// An Opened is a card with what terminals have written to it. It stores nothing until [Opened.Keep].
type Opened struct {
	Card *card.Card
	// Replaced names what edits of the card file have taken from the state.
	Replaced []string

	changes  []card.Change // that make the stored state this card's
	keeper   *keeper
	profiles *openedProfiles // or nil
}

// Open builds the card, and gives it a stored state. If that was written under another text of the card file, the
// edit wins for the values that it changed, and for nothing else.
func (d *Definition) Open(saved map[string][]byte) (*Opened, error) {
	if d.euicc != nil {
		return d.openEUICC(saved)
	}
	return d.open(saved, nil)
}

// open is Open for one card. complete, if set, may change its state some more.
func (d *Definition) open(saved map[string][]byte, complete func(*card.Card) error) (*Opened, error) {
	earlier, known := saved[edit.CardFileEntry]
	o := &Opened{keeper: &keeper{source: d.source, noted: known && string(earlier) == d.source}}
	state := entries(maps.Clone(saved))
	delete(state, edit.CardFileEntry)
	o.keeper.wanted = known || len(state) > 0

	next := entries{}
	var err error
	if known && !o.keeper.noted && len(state) > 0 {
		err = o.carry(d, string(earlier), state, next)
	}
	if o.Card == nil && err == nil {
		maps.Copy(next, state)
		err = o.restore(d, state, next)
	}
	if err == nil && complete != nil {
		err = complete(o.Card)
	}
	if err != nil {
		return nil, err
	}
	o.changes = state.changesTo(next)
	return o, o.Card.Restore(nil, nil) // which takes the store away
}

// restore is for a card file that has not been edited, and for a state that does not say under which it was written.
// There each entry has a fingerprint, and goes as a whole if that no longer fits.
func (o *Opened) restore(d *Definition, state, next entries) (err error) {
	if o.Card, err = d.build(); err != nil {
		return err
	}
	if err := o.Card.Restore(state, next); err != nil {
		return err
	}
	o.Replaced = o.Card.Dropped()
	for _, key := range slices.Sorted(maps.Keys(state)) {
		if name, isValue := strings.CutPrefix(key, "value/"); isValue && next[key] == nil {
			o.Replaced = append(o.Replaced, "the stored entry "+name)
		}
	}
	return nil
}

// carry takes the state from a card of the earlier text to one of d. It leaves o alone if that text gives no card.
func (o *Opened) carry(d *Definition, earlier string, state, next entries) error {
	before, unreadable := readStating(d.name, earlier)
	after, err := readStating(d.name, d.source)
	if unreadable != nil || err != nil {
		return err
	}
	d.checked.Store(nil)
	was, edited := holdings.Of(before.card), holdings.Of(after.card)
	if err := errors.Join(before.card.Restore(state, nil), after.card.Restore(nil, next)); err != nil {
		return err
	}
	var values edit.Losses
	err = after.card.Inherit(before.card, func(from, to string) edit.OfFile { return editOf(before, after, from, to) }, func() (err error) {
		values, err = holdings.Carry(after.card, was, holdings.Of(before.card), edited)
		return err
	})
	if err != nil {
		return fmt.Errorf("%w; undo the edit, or drop what terminals wrote with vsim reset", err)
	}
	o.Card, o.Replaced = after.card, slices.Concat(before.card.Dropped(), values, after.card.Dropped())
	return nil
}

// Keep stores what an edit has changed, and gives the card the store for all that follows. After an error nothing has
// changed there, and the card must not be used.
func (o *Opened) Keep(store card.Store) error {
	if o.profiles != nil {
		return o.keepEUICC(store)
	}
	return o.keep(store)
}

func (o *Opened) keep(store card.Store) error {
	o.keeper.store = store
	if len(o.changes) > 0 {
		if err := o.keeper.Commit(o.changes); err != nil {
			return fmt.Errorf("cannot store the card's state: %w", err)
		}
	}
	return o.Card.Restore(nil, o.keeper)
}

// Note stores the card file's text beside a state that has another, or none. Without it, the card's next write does.
// It comes after Keep, and not during a command.
func (o *Opened) Note() (err error) {
	if o.profiles != nil {
		for _, p := range o.profiles.byICCID {
			err = errors.Join(err, p.Note())
		}
	}
	if o.keeper.noted || !o.keeper.wanted {
		return err
	}
	return errors.Join(err, o.keeper.Commit(nil))
}

// keeper is a store that adds the card file's text to the first write under it.
type keeper struct {
	store  card.Store
	source string
	// noted is set once the store has that text, and wanted where it had something when the card was opened.
	noted, wanted bool
}

func (k *keeper) Commit(changes []card.Change) error {
	if !k.noted {
		changes = append(slices.Clip(changes), card.Change{Key: edit.CardFileEntry, Value: []byte(k.source)})
	}
	err := k.store.Commit(changes)
	k.noted = k.noted || err == nil
	return err
}

// entries is a card's state, and a store in memory.
type entries map[string][]byte

func (e entries) Commit(changes []card.Change) error {
	for _, change := range changes {
		if delete(e, change.Key); change.Value != nil {
			e[change.Key] = change.Value
		}
	}
	return nil
}

func (e entries) changesTo(next entries) (changes []card.Change) {
	for key, value := range next {
		if !bytes.Equal(e[key], value) {
			changes = append(changes, card.Change{Key: key, Value: value})
		}
	}
	for key := range e {
		if _, kept := next[key]; !kept {
			changes = append(changes, card.Change{Key: key})
		}
	}
	return changes
}
