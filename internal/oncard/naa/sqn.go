package naa

import (
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// Sequence is an application's used sequence numbers.
type Sequence struct {
	Application string
	Highest     aka.SQN
	// Used has the highest number of each slot that has one.
	Used []aka.SQN
	// Checked says that the application refuses a number that it has seen.
	Checked bool
}

// eachSQNStore visits the store of the application with this name, or for "" of each that has sequence numbers.
func eachSQNStore(c *card.Card, name string, visit func(name string, store KeyStore, x *card.Call)) error {
	found := false
	err := EachCore(c, name, func(a *Core, x *card.Call) {
		if !a.isSIM() {
			found = true
			visit(a.Name(), a.KeyStore(), x)
		}
	})
	if err == nil && !found && name != "" {
		return fmt.Errorf("the card has no application %q with sequence numbers; write usim or isim", name)
	}
	return err
}

// Sequences returns the sequence numbers of each application that has readable ones.
func Sequences(c *card.Card) (all []Sequence) {
	_ = eachSQNStore(c, "", func(name string, store KeyStore, x *card.Call) { // it fails only in writing
		if s, err := store.SQNs(x); err == nil {
			all = append(all, Sequence{name, s.Used.Highest(), s.Used.Used(s.Policy.IndBits), s.Policy.Check})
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

// UseSQNs adds to the used numbers of one application.
func UseSQNs(c *card.Card, application string, used []aka.SQN) error {
	var failure error
	err := eachSQNStore(c, application, func(_ string, store KeyStore, x *card.Call) {
		var s SQNs
		if s, failure = store.SQNs(x); failure == nil {
			failure = store.SetUsed(x, s.Used.Merge(aka.NewSQNArray(s.Policy.IndBits, used...)))
		}
	})
	return errors.Join(failure, err)
}

func replaceSQNs(c *card.Card, application string, used aka.SQNArray) error {
	var failures []error
	err := eachSQNStore(c, application, func(name string, store KeyStore, x *card.Call) {
		if err := store.SetUsed(x, used); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", name, err))
		}
	})
	return errors.Join(append(failures, err)...)
}
