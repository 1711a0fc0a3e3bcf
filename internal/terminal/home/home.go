// Package home is the home network's side of one card, for vsim aka.
package home

import (
	"cmp"
	"errors"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Subscriber is one application of a card, as its network knows it.
type Subscriber struct {
	config.Subscriber
	naa.Sequence
}

// SubscriberOf returns the application "isim" or "usim" of a card built from d, or for "" the ISIM if there is one.
func SubscriberOf(d *config.Definition, c *card.Card, application string) (Subscriber, error) {
	var chosen naa.Sequence
	for _, s := range naa.Sequences(c) {
		if s.Application == application || application == "" && chosen.Application != "isim" {
			chosen = s
		}
	}
	chosen.Application = cmp.Or(chosen.Application, application, "isim")
	subscriber, err := d.SubscriberOf(c, chosen.Application)
	return Subscriber{subscriber, chosen}, err
}

// SQNAfter returns the next SEQ with IND 0, which a card whose highest number is sqn accepts.
func (s Subscriber) SQNAfter(sqn aka.SQN) (aka.SQN, error) {
	next := (sqn>>s.IndBits + 1) << s.IndBits
	if next > aka.MaxSQN {
		return 0, errors.New("the card has used its last sequence number")
	}
	return next, nil
}

// GBAIdentity returns the IMPI. A terminal that uses the USIM derives one from the IMSI (TS 23.003 §13.3).
func (s Subscriber) GBAIdentity() string {
	if s.Application == "isim" {
		return s.IMPI
	}
	if len(s.IMSI) < 3+s.MNCLength {
		return ""
	}
	return s.IMSI + "@" + naa.PLMN(s.IMSI[:3+s.MNCLength]).IMSDomain()
}
