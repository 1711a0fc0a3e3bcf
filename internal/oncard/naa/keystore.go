package naa

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
)

// KeyStore is where an application keeps its keys and its sequence numbers.
type KeyStore interface {
	// Keys returns an error, for people, where the application cannot authenticate.
	Keys(x *card.Call) (Keys, error)
	// GSMKeys is Keys for a GSM challenge.
	GSMKeys(x *card.Call) (Keys, error)
	SetKeys(x *card.Call, keys Keys) error

	SQNs(x *card.Call) (SQNs, error)
	SetPolicy(x *card.Call, policy aka.SQNPolicy) error
	SetUsed(x *card.Call, used aka.SQNArray) error
}

// SQNs is what decides whether a sequence number is fresh.
type SQNs struct {
	Used   aka.SQNArray
	Policy aka.SQNPolicy
	// SkipsNext lets the next challenge pass unchecked.
	SkipsNext bool
}

// InState is a KeyStore that starts as the card file says, and keeps what changes in the card's state.
type InState struct {
	Application string
	*Credentials
}

// programmed is the keys and the policy that terminals gave a card while it had files for them. Its JSON is part of
// the state format.
type programmed struct {
	Keys   *Keys          `json:"keys,omitempty"`
	Policy *aka.SQNPolicy `json:"sqn,omitempty"`
}

var errNoKeys = errors.New("the card has no keys; set auth in its card file")

func (s InState) entry() string { return "auth/" + s.Application }

func (s InState) load(x *card.Call) (p programmed, err error) {
	// The decoder's error could quote a key.
	if stored := x.Value(s.entry()); stored != "" && json.Unmarshal([]byte(stored), &p) != nil {
		return programmed{}, fmt.Errorf("the stored entry %s is damaged; run vsim reset", s.entry())
	}
	return p, nil
}

func (s InState) save(x *card.Call, p programmed) {
	var stored []byte
	if p != (programmed{}) {
		stored, _ = json.Marshal(p) // plain data cannot fail
	}
	x.SetValue(s.entry(), string(stored))
}

// Keys implements KeyStore.
func (s InState) Keys(x *card.Call) (Keys, error) {
	switch p, err := s.load(x); {
	case err != nil:
		return Keys{}, err
	case p.Keys != nil:
		return *p.Keys, nil
	case s.Algorithm == nil:
		return Keys{}, errNoKeys
	}
	keys := s.Inputs
	keys.built = s.Algorithm
	return keys, nil
}

// GSMKeys implements KeyStore.
func (s InState) GSMKeys(x *card.Call) (Keys, error) { return s.Keys(x) }

// SetKeys implements KeyStore.
func (s InState) SetKeys(x *card.Call, keys Keys) error {
	p, _ := s.load(x) // a damaged entry is replaced
	if p.Keys = &keys; keys.Equal(s.Inputs) {
		p.Keys = nil
	}
	s.save(x, p)
	return nil
}

// SetPolicy implements KeyStore.
func (s InState) SetPolicy(x *card.Call, policy aka.SQNPolicy) error {
	p, _ := s.load(x)
	if p.Policy = &policy; policy == s.SQN {
		p.Policy = nil
	}
	s.save(x, p)
	return nil
}

// arrays names the entries with the used numbers. A shared array is the two merged and written under both names, so
// that turning sharing on or off forgets nothing.
func (s InState) arrays() []string {
	if s.SharedSQN {
		return []string{"sqn/usim", "sqn/isim"}
	}
	return []string{"sqn/" + s.Application}
}

// SQNs implements KeyStore.
func (s InState) SQNs(x *card.Call) (SQNs, error) {
	all := SQNs{Policy: s.SQN}
	p, err := s.load(x)
	if p.Policy != nil {
		all.Policy = *p.Policy
	}
	for _, key := range s.arrays() {
		used := s.UsedSQNs
		if stored := x.Value(key); stored != "" {
			if err := used.UnmarshalBinary([]byte(stored)); err != nil {
				return all, fmt.Errorf("the stored sequence numbers are damaged (%w); run vsim sqn set or clear", err)
			}
		}
		all.Used = all.Used.Merge(used)
	}
	return all, err
}

// SetUsed implements KeyStore.
func (s InState) SetUsed(x *card.Call, used aka.SQNArray) error {
	stored, err := used.MarshalBinary()
	if err != nil {
		return err
	}
	for _, key := range s.arrays() {
		x.SetValue(key, string(stored))
	}
	return nil
}

// Forget deletes the application's entries, once another store has taken over.
func (s InState) Forget(x *card.Call) {
	x.SetValue(s.entry(), "")
	x.SetValue("sqn/"+s.Application, "")
}
