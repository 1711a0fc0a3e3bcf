// Package exporter writes a card, with what terminals have written to it, in the formats of other tools.
package exporter

import (
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
)

// A Card is a card file and the card built from it, in its present state.
type Card struct {
	Definition *config.Definition
	Card       *card.Card
}

// Options changes what the subscriber formats hold. The zero value is ready to use.
type Options struct {
	// Application is whose identity and keys the network gets: "usim", "isim", "sim", or "" for the first of those.
	Application string
	// Plain leaves out what a format has no field for.
	Plain bool
}

// A Format is a way to write cards.
type Format struct {
	Name string
	// Many says that the exports of several cards, one after another and after Header, are one valid file.
	Many   bool
	Header string
	Export func(Card, Options) ([]byte, error)
}

// Formats lists the formats, the default first.
func Formats() []Format {
	return []Format{
		{Name: "card", Export: func(c Card, _ Options) ([]byte, error) { return c.Definition.Export(c.Card) }},
		{Name: "pysim", Export: func(c Card, _ Options) ([]byte, error) { return script(c) }},
		{Name: "open5gs", Many: true, Export: lossless(open5GS)},
		{Name: "pyhss", Many: true, Export: lossless(pyHSS)},
		{Name: "srsran", Many: true, Export: lossless(srsRAN), Header: srsRANHeader},
	}
}
