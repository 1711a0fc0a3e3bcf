package config

import (
	"cmp"
	"errors"
	"fmt"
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
	held := holdings.Of(c)
	if application, err = chooseApplication(held, application); err != nil {
		return Subscriber{}, fmt.Errorf("%s: %w", d.name, err)
	}
	a := d.network.auth[application]
	account := held.Account(application)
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
	s.readIdentities(c, application, held)
	return s, nil
}

func chooseApplication(held holdings.Holdings, wanted string) (string, error) {
	for _, name := range holdings.Applications {
		if held.Account(name).Present && (wanted == "" || wanted == name) {
			return name, nil
		}
	}
	return "", fmt.Errorf("the card has no %s", cmp.Or(wanted, "USIM, ISIM or SIM"))
}

// readIdentities takes each identity from its file. The card file's count only on a card that has no such application.
func (s *Subscriber) readIdentities(c *card.Card, application string, held holdings.Holdings) {
	id, usim, sim := describe.IdentitiesOf(c), held.Account("usim").Present, held.Account("sim").Present
	mobile := id.USIM
	if application == "sim" || !usim {
		mobile = id.SIM
	}
	if usim || sim {
		s.IMSI = mobile.IMSI
	}
	if usim {
		s.MSISDN = id.MSISDN
	}
	s.ICCID, s.MNCLength = cmp.Or(id.ICCID, s.ICCID), cmp.Or(mobile.MNCLength, s.MNCLength)
	s.IMPI, s.Domain, s.IMPU = id.IMPI, id.Domain, id.IMPU
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
