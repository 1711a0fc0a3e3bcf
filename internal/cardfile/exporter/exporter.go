// Package exporter writes a card, with what terminals have written to it, in the formats of other tools.
package exporter

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/private"
)

// A Card is a card file and the card built from it, in its present state.
type Card struct {
	Definition *config.Definition
	Card       *card.Card
	// Untouched says that no terminal has written to the card, which makes its export faster.
	Untouched bool
}

// Options changes what the subscriber formats hold. The zero value is ready to use.
type Options struct {
	// Application is whose identity and keys the network gets: "usim", "isim", "sim", or "" for the first of those.
	Application string
	// Plain leaves out what a format has no field for.
	Plain bool
	// Subscription, if set, replaces the format's own.
	Subscription *subscriber.Subscription
	// Note, if set, hears what else the user must know or do, each text once.
	Note func(note string)
	// Warn, if set, hears what a program will not like about a card.
	Warn func(warning string)
	// Progress, if set, is called after each card.
	Progress func(done, total int)
}

// Export returns one file for a list, and else one for each card, named after its card file. The name "" stands for
// the built-in card.
func Export(f format.Format, cardFiles []string, open func(cardFile string) (Card, error), options Options) ([]private.File, error) {
	var files []private.File
	var rows []*subscriber.Record
	list, owners := private.File{Name: f.File, Text: []byte(f.Header)}, map[string]string{}
	if tell, told := options.Note, map[string]bool{"": true}; tell != nil {
		options.Note = func(note string) {
			if !told[note] {
				told[note] = true
				tell(note)
			}
		}
	}
	for i, file := range cardFiles {
		c, err := open(file)
		if err != nil {
			return nil, err
		}
		text, row, warning, err := write(f, c, options)
		if err != nil {
			return nil, fmt.Errorf("%s: %s", Title(file), strings.TrimPrefix(err.Error(), cmp.Or(file, "built-in")+": "))
		}
		if warning != "" && options.Warn != nil {
			options.Warn(Title(file) + ": " + warning)
		}
		var claim string
		if f.IsList() {
			claim, list.Text = "the ICCID "+c.Definition.ICCID(), append(list.Text, text...)
			if row != nil {
				claim, rows = "the ICCID "+cmp.Or(row.Values[subscriber.ICCID], c.Definition.ICCID()), append(rows, row)
			}
		} else {
			base := filepath.Base(cmp.Or(file, "built-in"))
			files = append(files, private.File{Name: strings.TrimSuffix(base, filepath.Ext(base)) + f.File, Text: text})
			claim = "the name " + files[i].Name
		}
		if owner, taken := owners[claim]; taken {
			return nil, fmt.Errorf("%s and %s would both have %s; export them one at a time", owner, file, claim)
		}
		if owners[claim] = file; options.Progress != nil {
			options.Progress(i+1, len(cardFiles))
		}
	}
	if f.WriteTable != nil {
		list.Text = f.WriteTable(rows)
	}
	if f.IsList() {
		return []private.File{list}, nil
	}
	return files, nil
}

// Title names a card file in a message.
func Title(cardFile string) string { return cmp.Or(cardFile, "the built-in card") }

// write returns a card's text, or for a table its row.
func write(f format.Format, c Card, options Options) (text []byte, row *subscriber.Record, warning string, err error) {
	if !f.IsList() {
		text, err = writeCard(f, c)
		return text, nil, "", err
	}
	if f.WriteTable != nil {
		row, warning, err = keysOf(c, options.Application)
		return nil, row, warning, err
	}
	r, err := subscriberOf(c, options.Application)
	if err != nil {
		return nil, nil, "", err
	}
	r.Subscription = cmp.Or(options.Subscription, f.Subscription)
	if f.Note != nil && options.Note != nil {
		options.Note(f.Note(r))
	}
	if f.Warn != nil {
		warning = f.Warn(r)
	}
	text, err = writeLossless(f, c, r, options)
	return text, nil, warning, err
}

func writeCard(f format.Format, c Card) ([]byte, error) {
	text, err := c.Definition.Export(c.Card)
	if err != nil {
		return nil, err
	}
	whole := subscriber.Card{Live: c.Card, File: text, Applications: map[string]*subscriber.Record{}}
	for _, name := range []string{"usim", "isim", "sim"} {
		// The card may lack the application, or have no keys.
		if s, err := c.Definition.SubscriberOf(c.Card, name); err == nil {
			whole.Applications[name] = recordOf(s)
		}
	}
	return f.WriteCard(whole)
}
