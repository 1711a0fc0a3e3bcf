package naa

import (
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// sequenceBook is where an application's used sequence numbers are kept.
type sequenceBook interface {
	read() (aka.SQNArray, aka.SQNPolicy, error)
	write(aka.SQNArray) error
}

func (a *Core) sequenceBook(x *card.Call) sequenceBook {
	if a.KeyFiles {
		return fileBook{x.Open(IDSQNFile)}
	}
	return valueBook{x, a}
}

// valueBook keeps them in the card's state, under the application's name. A shared array is the two merged and
// written under both names, so that turning sharing on or off forgets nothing.
type valueBook struct {
	call *card.Call
	app  *Core
}

func (b valueBook) keys() []string {
	if b.app.SharedSQN {
		return []string{"sqn/usim", "sqn/isim"}
	}
	return []string{"sqn/" + b.app.Name()}
}

func (b valueBook) read() (aka.SQNArray, aka.SQNPolicy, error) {
	var merged aka.SQNArray
	for _, key := range b.keys() {
		used := b.app.UsedSQNs
		if stored := b.call.Value(key); stored != "" {
			if err := used.UnmarshalBinary([]byte(stored)); err != nil {
				return used, b.app.SQN, fmt.Errorf("the stored sequence numbers are damaged (%w); run vsim sqn set or clear", err)
			}
		}
		merged = merged.Merge(used)
	}
	return merged, b.app.SQN, nil
}

func (b valueBook) write(used aka.SQNArray) error {
	stored, err := used.MarshalBinary()
	if err != nil {
		return err
	}
	for _, key := range b.keys() {
		b.call.SetValue(key, string(stored))
	}
	return nil
}

// Sequence is an application's used sequence numbers.
type Sequence struct {
	Application string
	Highest     aka.SQN
	// Used has the highest number of each slot that has one.
	Used []aka.SQN
}

// eachBook visits the book of the application with this name, or for "" of each that has one.
func eachBook(c *card.Card, name string, visit func(name string, book sequenceBook)) error {
	found := false
	err := eachCore(c, name, func(a *Core, x *card.Call) {
		if !a.isSIM() {
			found = true
			visit(a.Name(), a.sequenceBook(x))
		}
	})
	if err == nil && !found && name != "" {
		return fmt.Errorf("the card has no application %q with sequence numbers; write usim or isim", name)
	}
	return err
}

// Sequences returns the sequence numbers of each application that has readable ones.
func Sequences(c *card.Card) (all []Sequence) {
	_ = eachBook(c, "", func(name string, book sequenceBook) { // it fails only in writing
		if used, policy, err := book.read(); err == nil {
			all = append(all, Sequence{name, used.Highest(), used.Used(policy.IndBits)})
		}
	})
	return all
}

// SetSQN makes sqn the highest used number, and all below it used, in one application or for "" in all.
func SetSQN(c *card.Card, application string, sqn aka.SQN) error {
	return replaceSQNs(c, application, aka.SQNArrayUpTo(sqn))
}

// ClearSQN forgets the used numbers of one application, or for "" of all.
func ClearSQN(c *card.Card, application string) error {
	return replaceSQNs(c, application, aka.SQNArray{})
}

func replaceSQNs(c *card.Card, application string, used aka.SQNArray) error {
	var failures []error
	err := eachBook(c, application, func(name string, book sequenceBook) {
		if err := book.write(used); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	})
	return errors.Join(append(failures, err)...)
}
