package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/cardfile/holdings"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Subscriber is what a network needs to know of one application of a card.
type Subscriber struct {
	IMSI, ICCID, MSISDN string
	MNCLength           int
	IMPI, Domain        string
	IMPU                []string

	// AlgorithmName is "milenage", "tuak" or "xor".
	AlgorithmName string
	Algorithm     aka.Algorithm
	K             aka.Key
	// OP is nil where only OPc is known. For TUAK they are TOP and TOPc, and for XOR both are nil.
	OP, OPc aka.Key
	// Tuned is set where constants or lengths differ from the algorithm's defaults, which few networks can follow.
	Tuned   bool
	AMF     aka.AMF
	IndBits uint8
	GBAHash aka.GBAHash
}

// network is what a Definition keeps of a reading, so that finding a subscriber need not build the card again.
type network struct {
	auth   map[string]auth
	msisdn string
	home   naa.PLMN
}

// Subscriber returns the subscriber of "usim", "isim" or "sim", or for "" of the first of those that the card has.
func (d *Definition) Subscriber(application string) (Subscriber, error) {
	return d.SubscriberOf(nil, application)
}

// SubscriberOf is Subscriber for a card built from d, with the identities and keys that terminals have written to it.
func (d *Definition) SubscriberOf(c *card.Card, application string) (Subscriber, error) {
	var err error
	if c == nil {
		var r *reading
		if r, err = read(d.name, d.source); err != nil {
			return Subscriber{}, err
		}
		c = r.card
	}
	if application, err = chooseApplication(c, application); err != nil {
		return Subscriber{}, fmt.Errorf("%s: %w", d.name, err)
	}
	a := d.network.auth[application]
	account := holdings.Of(c).Accounts[slices.Index(holdings.Applications[:], application)]
	switch a.Keys, err = account.Keys.Value, account.Keys.Err; {
	case err != nil && !account.InFiles && a.algorithm == nil:
		err = errors.New("the card has no keys; give auth.k and auth.opc")
	case a.Keys.GSM.XOR2G:
		err = naa.ErrOnlyGSM
	case err == nil:
		a.algorithm, err = a.Keys.Algorithm()
	}
	if application != "sim" && account.SQNs.Err == nil {
		a.SQN = account.SQNs.Value.Policy
	}
	if err != nil {
		return Subscriber{}, fmt.Errorf("%s: %w", d.name, err)
	}
	s := Subscriber{
		IMSI: d.imsi, ICCID: d.iccid, MSISDN: d.network.msisdn, MNCLength: max(2, len(d.network.home)-3),
		AlgorithmName: string(a.Keys.Name), Algorithm: a.algorithm, K: a.Keys.K, Tuned: a.Keys.Tuned(),
		AMF: a.amf, IndBits: a.SQN.IndBits, GBAHash: a.GBAHash,
	}
	if !a.Keys.Derived {
		s.OP = a.Keys.Operator
	}
	switch algorithm := a.algorithm.(type) {
	case *aka.Milenage:
		s.OPc = algorithm.OPc()
	case *aka.TUAK:
		s.OPc = algorithm.TOPc()
	}
	s.readIdentities(c, application)
	return s, nil
}

func chooseApplication(c *card.Card, wanted string) (string, error) {
	have := map[string]bool{}
	if err := c.EachApplication(func(app card.Application, _ *card.Call) { have[app.Name()] = true }); err != nil {
		return "", err
	}
	for _, name := range []string{"usim", "isim", "sim"} {
		if have[name] && (wanted == "" || wanted == name) {
			return name, nil
		}
	}
	return "", fmt.Errorf("the card has no %s", cmp.Or(wanted, "USIM, ISIM or SIM"))
}

// readIdentities takes each identity from its file, where the card has that.
func (s *Subscriber) readIdentities(c *card.Card, application string) {
	id := describe.IdentitiesOf(c)
	mobile := id.USIM
	if application == "sim" {
		mobile = id.SIM
	}
	s.IMSI, s.MNCLength, s.MSISDN = cmp.Or(mobile.IMSI, s.IMSI), cmp.Or(mobile.MNCLength, s.MNCLength), cmp.Or(id.MSISDN, s.MSISDN)
	s.IMPI, s.Domain, s.IMPU = id.IMPI, id.Domain, id.IMPU
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
