// Package exporter writes a card, with what terminals have written to it, in the formats of other tools.
package exporter

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/private"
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
	// Progress, if set, is called after each card.
	Progress func(done, total int)
}

// A Format is a way to write cards.
type Format struct {
	Name string
	// List says that one file holds any number of cards.
	List bool

	file   string // the name of a list, or the ending of a card's file
	header string
	export func(Card, Options) ([]byte, error)
}

// Formats lists the formats, the default first.
func Formats() []Format {
	return []Format{
		{Name: "card", file: ".yaml", export: func(c Card, _ Options) ([]byte, error) { return c.Definition.Export(c.Card) }},
		{Name: "pysim", file: ".script", export: func(c Card, _ Options) ([]byte, error) { return script(c) }},
		{Name: "open5gs", List: true, file: "open5gs.jsonl", export: lossless(open5GS)},
		{Name: "pyhss", List: true, file: "pyhss.jsonl", export: lossless(pyHSS)},
		{Name: "srsran", List: true, file: "user_db.csv", export: lossless(srsRAN), header: srsRANHeader},
	}
}

// Export returns one file for a list, and else one for each card, named after its card file.
func (f Format) Export(s *Source, options Options) ([]private.File, error) {
	var files []private.File
	list, owners := private.File{Name: f.file, Text: []byte(f.header)}, map[string]string{}
	for i, file := range s.Files {
		c, err := s.Card(file)
		if err != nil {
			return nil, err
		}
		text, err := f.export(c, options)
		if err != nil {
			return nil, fmt.Errorf("%s: %s", title(file), strings.TrimPrefix(err.Error(), cmp.Or(file, "built-in")+": "))
		}
		var claim string
		if f.List {
			claim, list.Text = "the ICCID "+c.Definition.ICCID(), append(list.Text, text...)
		} else {
			base := filepath.Base(cmp.Or(file, "built-in"))
			files = append(files, private.File{Name: strings.TrimSuffix(base, filepath.Ext(base)) + f.file, Text: text})
			claim = "the name " + files[i].Name
		}
		if owner, taken := owners[claim]; taken {
			return nil, fmt.Errorf("%s and %s would both have %s; export them one at a time", owner, file, claim)
		}
		if owners[claim] = file; options.Progress != nil {
			options.Progress(i+1, len(s.Files))
		}
	}
	if f.List {
		return []private.File{list}, nil
	}
	return files, nil
}
