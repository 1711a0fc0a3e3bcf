// Package holdings is the values of a card that have keys of their own in a card file, beside its files: PINs, keys,
// sequence numbers, key sets and ARA-M rules. It reads them wherever the card keeps them, and carries them over an edit.
package holdings

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// Applications has the names of the applications that authenticate.
var Applications = [...]string{"usim", "isim", "sim"}

// Holdings is a card's values at one moment.
type Holdings struct {
	PINs []card.PIN
	// Accounts is in the order of Applications.
	Accounts [len(Applications)]Account
	Sets     Read[keystore.Sets]
	Numbers  Read[globalplatform.Numbers]
	// Rules is nil on a card without an ARA-M.
	Rules Read[*aram.Contents]
	// SetsInFiles is set where sysmocom's files hold the key sets.
	SetsInFiles bool
}

// Read is a value, or why the card cannot read it.
type Read[T any] struct {
	Value T
	Err   error
}

func read[T any](value T, err error) Read[T] { return Read[T]{value, err} }

func (r Read[T]) ok() bool { return r.Err == nil }

// Account is how one application authenticates. One that the card lacks has no keys, and keeps its sequence numbers.
type Account struct {
	Present bool
	// InFiles is set where sysmocom's files hold the keys and the sequence numbers.
	InFiles bool
	Keys    Read[naa.Keys]
	SQNs    Read[naa.SQNs] // zero for the SIM
	// SharesSQNs is as in naa.Credentials, and Bootstrapped tells whether there are GBA keys.
	SharesSQNs, Bootstrapped bool
}

// Of returns what a card holds now.
func Of(c *card.Card) Holdings {
	h := Holdings{PINs: c.Secrets(), Rules: read(aram.Of(c))}
	_ = globalplatform.Each(c, func(domain *globalplatform.Config, x *card.Call) { // it fails only in writing
		h.Sets, h.Numbers = read(domain.Keys.Load(x)), read(domain.StoredNumbers().Load(x))
		_, h.SetsInFiles = domain.Keys.(sysmocom.KeyStore)
	})
	_ = eachAccount(c, func(p place) { h.Accounts[p.number] = p.read() })
	return h
}

// Account returns that of one of [Applications].
func (h Holdings) Account(name string) Account {
	return h.Accounts[slices.Index(Applications[:], name)]
}

// Err tells what is damaged in the state. That a terminal has spoiled one of sysmocom's files is no damage.
func (h Holdings) Err() error {
	errs := []error{h.Sets.Err, h.Numbers.Err, h.Rules.Err}
	for _, a := range h.Accounts {
		if a.Present && !a.InFiles {
			errs = append(errs, a.SQNs.Err)
		}
	}
	return errors.Join(errs...)
}

// Difference names a value in which two cards would answer otherwise. It is nil if there is none.
func (h Holdings) Difference(other Holdings) error {
	for i, a := range h.Accounts {
		b, bits := other.Accounts[i], a.SQNs.Value.Policy.IndBits
		switch {
		case !a.Present || !b.Present: // a terminal has deleted its directory
		case !a.Keys.Value.Equal(b.Keys.Value):
			return fmt.Errorf("the %s's keys differ", Applications[i])
		case a.Keys.Err != nil:
		case a.SQNs.Value.Policy != b.SQNs.Value.Policy, !slices.Equal(a.SQNs.Value.Used.Used(bits), b.SQNs.Value.Used.Used(bits)):
			return fmt.Errorf("the %s's sequence numbers differ", Applications[i])
		}
	}
	if len(h.Sets.Value)+len(other.Sets.Value) > 0 && !reflect.DeepEqual(h.Sets.Value, other.Sets.Value) {
		return errors.New("the key sets differ")
	}
	return nil
}

// Carry gives c, a card of an edited card file, each value as edit.Pick has it. c has inherited the old card's files
// and entries, and edited is what it held before that. An error is for people, and means that the values do not fit.
func Carry(c *card.Card, was, now, edited Holdings) (edit.Losses, error) {
	m := &carrier{card: c, was: was, now: now, edited: edited}
	err := errors.Join(m.pins(), m.accounts(), m.management(), m.rules())
	return m.losses, err
}

type carrier struct {
	card             *card.Card
	was, now, edited Holdings
	losses           edit.Losses
}
