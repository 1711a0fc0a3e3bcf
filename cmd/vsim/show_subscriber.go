package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/text"
)

// shownSubscriber is the first screen of show, and its JSON apart from the files.
type shownSubscriber struct {
	ICCID  string   `json:"iccid"`
	IMSI   string   `json:"imsi,omitempty"`
	MSISDN string   `json:"msisdn,omitempty"`
	IMPI   string   `json:"impi,omitempty"`
	IMPU   []string `json:"impu,omitempty"`
	Domain string   `json:"domain,omitempty"`
	PCSCF  []string `json:"pcscf,omitempty"`

	Model string      `json:"model,omitempty"`
	ATR   string      `json:"atr"`
	Keys  []shownKeys `json:"keys"`
	PINs  []shownPIN  `json:"pins"`
	shownManagement

	services []fact
}

type shownKeys struct {
	Application string `json:"application"`
	Algorithm   string `json:"algorithm"`
	K           string `json:"k"`
	OPc         string `json:"opc,omitempty"`
}

type shownPIN struct {
	Name    string `json:"name"`
	Value   string `json:"value"`
	PUK     string `json:"puk,omitempty"`
	Enabled bool   `json:"enabled"`
}

// A fact is a line of the first screen.
type fact struct{ name, text string }

// showSubscriber reads a card that was built from d. files is the card's, for their service tables.
func showSubscriber(d *config.Definition, built *card.Card, files []describe.File, secrets bool) (shown shownSubscriber, err error) {
	id := describe.IdentitiesOf(built)
	shown = shownSubscriber{
		ICCID: cmp.Or(id.ICCID, d.ICCID()), IMSI: id.Mobile().IMSI, MSISDN: id.MSISDN,
		IMPI: id.IMPI, IMPU: id.IMPU, Domain: id.Domain, PCSCF: id.PCSCF,
		Model: d.Model(), ATR: hex.EncodeToString(built.ATR()), Keys: []shownKeys{}, services: serviceFacts(files),
	}
	for _, application := range []string{"usim", "isim", "sim"} {
		if s, err := d.SubscriberOf(built, application); err == nil { // else it is left out, or has no keys
			keys := shownKeys{Application: application, Algorithm: s.AlgorithmName, K: mask(secrets, hex.EncodeToString(s.K))}
			if s.OPc != nil {
				keys.OPc = mask(secrets, hex.EncodeToString(s.OPc))
			}
			shown.Keys = append(shown.Keys, keys)
		}
	}
	for _, pin := range built.Secrets() {
		p := shownPIN{Name: pin.Key.String(), Value: mask(secrets, pin.Value.Text()), Enabled: pin.Enabled}
		if pin.PUK != (card.Code{}) {
			p.PUK = mask(secrets, pin.PUK.Text())
		}
		shown.PINs = append(shown.PINs, p)
	}
	shown.shownManagement, err = showManagement(built, secrets)
	return shown, err
}

// serviceFacts lists the services of each USIM and ISIM by their names, in lines that fit a terminal.
func serviceFacts(files []describe.File) (facts []fact) {
	const width = 66
	for _, f := range files {
		if len(f.Values) == 0 || f.Application != "usim" && f.Application != "isim" {
			continue
		}
		table, ok := f.Values[0].Value.(naa.Field[[]naa.NamedService])
		if !ok {
			continue
		}
		line := fact{name: strings.ToUpper(f.Application) + " services"}
		for _, s := range table.Value {
			name := cmp.Or(s.Name, fmt.Sprint(s.Number))
			if len(line.text)+len(name) > width {
				facts, line = append(facts, line), fact{}
			}
			line.text = strings.TrimSpace(line.text + " " + name)
		}
		facts = append(facts, line)
	}
	return facts
}

func (s shownSubscriber) print(w io.Writer) {
	names := []fact{{"MSISDN", s.MSISDN}, {"IMPI", s.IMPI}}
	for _, impu := range s.IMPU {
		names = append(names, fact{"IMPU", impu})
	}
	for _, paragraph := range [][]fact{
		{{"ICCID", s.ICCID}, {"IMSI", s.IMSI}, {"ATR", s.ATR}, {"Model", s.Model}},
		append(names, fact{"Domain", s.Domain}, fact{"P-CSCF", strings.Join(s.PCSCF, ", ")}),
		s.services,
		s.credentials(),
	} {
		paragraph = slices.DeleteFunc(paragraph, func(f fact) bool { return f.text == "" })
		width := 0
		for _, f := range paragraph {
			width = max(width, len(f.name))
		}
		for _, f := range paragraph {
			fmt.Fprintf(w, "%-*s %s\n", max(width, len("ICCID")), f.name, text.Escape(f.text))
		}
		if len(paragraph) > 0 {
			fmt.Fprintln(w)
		}
	}
}

// credentials returns the keys, the PINs and the ARA-M's rules.
func (s shownSubscriber) credentials() (facts []fact) {
	for _, k := range s.Keys {
		parts := []string{k.Algorithm, "K " + k.K}
		if k.Algorithm == "tuak" {
			parts = append(parts, "TOPc "+k.OPc)
		} else if k.OPc != "" {
			parts = append(parts, "OPc "+k.OPc)
		}
		facts = append(facts, fact{strings.ToUpper(k.Application), strings.Join(parts, ", ")})
	}
	for _, p := range s.PINs {
		parts := []string{p.Value}
		if p.PUK != "" {
			parts = append(parts, "PUK "+p.PUK)
		}
		if !p.Enabled {
			parts = append(parts, "disabled")
		}
		facts = append(facts, fact{p.Name, strings.Join(parts, ", ")})
	}
	return append(facts, s.facts()...)
}
