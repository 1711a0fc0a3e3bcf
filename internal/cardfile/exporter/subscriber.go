package exporter

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// A subscriber is what a network is told of a card. Every text in it is digits, hex or base64.
type subscriber struct {
	config.Subscriber
	// sqn is for the network's next challenge: all three send the stored number first, and step it afterwards.
	sqn  aka.SQN
	pins []card.PIN
	// cardFile is the whole card in base64, for import alone, or empty where the other fields say everything.
	cardFile string
}

// lossless adds the card file to a format's fields where importing those alone would give another card.
func lossless(write func(subscriber) ([]byte, error)) func(Card, Options) ([]byte, error) {
	return func(c Card, options Options) ([]byte, error) {
		s, err := subscriberOf(c, options.Application)
		if err != nil {
			return nil, err
		}
		plain, err := write(s)
		if err != nil || options.Plain {
			return plain, err
		}
		whole, err := c.Definition.Export(c.Card)
		if err != nil {
			return nil, err
		}
		if givesCard(plain, whole) {
			return plain, nil
		}
		s.cardFile = base64.RawURLEncoding.EncodeToString(whole)
		return write(s)
	}
}

func subscriberOf(c Card, application string) (subscriber, error) {
	s, err := c.Definition.SubscriberOf(c.Card, application)
	if err != nil {
		return subscriber{}, err
	}
	if s.IMSI == "" {
		return subscriber{}, errors.New("the card has no IMSI, by which a network would know it")
	}
	// A network has one counter for the USIM and the ISIM. Any number above the highest is fresh to both.
	var highest aka.SQN
	for _, sequence := range naa.Sequences(c.Card) {
		highest = max(highest, sequence.Highest)
	}
	const step = 1 << aka.DefaultIndBits
	if highest > aka.MaxSQN-step {
		return subscriber{}, errors.New("the card has used up its sequence numbers; clear them with vsim sqn clear")
	}
	// A clone's EF.ICCID may hold anything.
	if strings.Trim(s.ICCID, "0123456789") != "" {
		s.ICCID = ""
	}
	s.MSISDN = strings.TrimPrefix(s.MSISDN, "+")
	return subscriber{Subscriber: s, sqn: highest + step, pins: c.Card.Secrets()}, nil
}

// needs refuses a subscriber whom the network could not authenticate.
func (s subscriber) needs(network string, algorithms ...naa.AlgorithmName) error {
	switch {
	case !slices.Contains(algorithms, naa.AlgorithmName(s.AlgorithmName)):
		return fmt.Errorf("%s does not have the algorithm %s; set auth.algorithm to milenage", network, s.AlgorithmName)
	case s.Tuned:
		return fmt.Errorf("%s has no place for the card's own constants or lengths; remove them from auth", network)
	}
	return nil
}

// givesCard says whether importing an export gives the card of a card file.
func givesCard(export, cardFile []byte) bool {
	result, err := importer.Read("", bytes.NewReader(export), importer.Options{})
	if err != nil {
		return false
	}
	imported, _ := build(result.Cards[0].Text)
	original, definition := build(cardFile)
	if imported == nil || original == nil || definition.Reader() != (config.Reader{}) || len(original.Faults()) > 0 ||
		slices.ContainsFunc(naa.Sequences(original), func(s naa.Sequence) bool { return len(s.Used) > 0 }) {
		return false
	}
	reload, err := original.Adopt(imported)
	return err == nil && reload == card.Unchanged
}

// build returns a nil card for a file that is not valid.
func build(cardFile []byte) (*card.Card, *config.Definition) {
	definition, err := config.Parse("", cardFile)
	if err != nil {
		return nil, nil
	}
	c, _ := definition.Build()
	return c, definition
}
