package exporter

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// writeLossless adds the card file to a format's fields where importing those alone would give another card.
func writeLossless(f format.Format, c Card, r *subscriber.Record, options Options) ([]byte, error) {
	if err := checkAlgorithm(f, r); err != nil {
		return nil, err
	}
	plain, err := f.Write(r)
	if err != nil || options.Plain {
		return plain, err
	}
	written := c.Card
	if c.Untouched {
		written = nil
	}
	whole, err := c.Definition.Export(written)
	if err != nil {
		return nil, err
	}
	if givesCard(f, plain, whole) {
		return plain, nil
	}
	r.Values[subscriber.WholeCard] = base64.RawURLEncoding.EncodeToString(whole)
	return f.Write(r)
}

func recordOf(s config.Subscriber) *subscriber.Record {
	r := &subscriber.Record{Tuned: s.Tuned, Values: subscriber.Values{
		subscriber.IMSI: s.IMSI, subscriber.IndBits: strconv.Itoa(int(s.IndBits)), subscriber.IMPI: s.IMPI,
		subscriber.Algorithm: s.AlgorithmName, subscriber.K: hex.EncodeToString(s.K), subscriber.AMF: hex.EncodeToString(s.AMF[:]),
		subscriber.OP: hex.EncodeToString(s.OP), subscriber.OPc: hex.EncodeToString(s.OPc),
	}}
	// What terminals wrote, or a clone has, may be anything. Only digits go on, so no writer has to quote.
	if number := strings.TrimPrefix(s.MSISDN, "+"); subscriber.IsDigits(number) {
		r.Values[subscriber.MSISDN] = number
	}
	if subscriber.IsDigits(s.ICCID) {
		r.Values[subscriber.ICCID] = s.ICCID
	}
	return r
}

// subscriberOf returns what a network is told of a card.
func subscriberOf(c Card, application string) (*subscriber.Record, error) {
	s, err := c.Definition.SubscriberOf(c.Card, application)
	if err != nil {
		return nil, err
	}
	if len(s.IMSI) < 3+s.MNCLength {
		return nil, errors.New("the card has no IMSI, by which a network would know it")
	}
	// A network has one counter for the USIM and the ISIM. Any number above the highest is fresh to both.
	var highest aka.SQN
	checked := false
	for _, sequence := range naa.Sequences(c.Card) {
		highest, checked = max(highest, sequence.Highest), checked || sequence.Checked
	}
	const step = 1 << aka.DefaultIndBits
	if highest > aka.MaxSQN-step {
		return nil, errors.New("the card has used up its sequence numbers; clear them with vsim sqn clear")
	}
	r := recordOf(s)
	r.Values[subscriber.SQN] = fmt.Sprintf("%012x", uint64(highest+step))
	r.Values[subscriber.MCC], r.Values[subscriber.MNC] = s.IMSI[:3], s.IMSI[3:3+s.MNCLength]
	r.AnySQN = !checked
	addPINs(r, c.Card)
	return r, nil
}

func addPINs(r *subscriber.Record, c *card.Card) {
	v := &r.Values
	for _, pin := range c.Secrets() {
		switch pin.Key {
		case card.KeyPIN1:
			v[subscriber.PIN1], v[subscriber.PUK1] = pin.Value.Text(), pin.PUK.Text()
		case card.KeyPIN2:
			v[subscriber.PIN2], v[subscriber.PUK2] = pin.Value.Text(), pin.PUK.Text()
		case card.KeyADM1:
			v[subscriber.ADM1] = pin.Value.Text()
		}
	}
}

// checkAlgorithm refuses a subscriber whom the network could not authenticate.
func checkAlgorithm(f format.Format, r *subscriber.Record) error {
	switch name := r.Values[subscriber.Algorithm]; {
	case !slices.Contains(f.Algorithms, naa.AlgorithmName(name)):
		return fmt.Errorf("%s does not have the algorithm %s; set auth.algorithm to milenage", f.Program, name)
	case r.Tuned:
		return fmt.Errorf("%s has no place for the card's own constants or lengths; remove them from auth", f.Program)
	}
	return nil
}
