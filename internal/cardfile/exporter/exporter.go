// Package exporter writes a card, with what terminals have written to it, in the formats of other tools.
package exporter

import (
	"cmp"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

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
	// Profiles is nil unless the card is an eUICC. Then it has the names by which its profiles are opened.
	Profiles []string
	// EID is set for a profile, to its eUICC's.
	EID string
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
// the built-in card. open is called from several goroutines.
func Export(f format.Format, cardFiles []string, open func(cardFile string) (Card, error), options Options) ([]private.File, error) {
	var files []private.File
	var rows []*subscriber.Record
	list, owners := private.File{Name: f.File, Text: []byte(f.Header)}, map[string]string{}
	told := map[string]bool{"": true}
	cardFiles, all := slices.Clone(cardFiles), writeAll(f, cardFiles, open, options)
	for i, w := range slices.Backward(slices.Clone(all)) { // an eUICC stands for its profiles
		if w.profiles != nil && len(w.profiles)+len(all) == 1 {
			return nil, fmt.Errorf("%s is an eUICC without profiles, so there is nothing to export", cardFiles[i])
		} else if w.profiles != nil {
			cardFiles, all = slices.Replace(cardFiles, i, i+1, w.profiles...), slices.Replace(all, i, i+1, writeAll(f, w.profiles, open, options)...)
		}
	}
	for i, w := range all {
		file, text, row := cardFiles[i], w.text, w.row
		if w.err != nil {
			return nil, w.err
		}
		for _, note := range w.notes {
			if !told[note] && options.Note != nil {
				told[note] = true
				options.Note(note)
			}
		}
		if w.warning != "" && options.Warn != nil {
			options.Warn(Title(file) + ": " + w.warning)
		}
		var claim string
		if f.IsList() {
			claim, list.Text = "the ICCID "+w.iccid, append(list.Text, text...)
			if row != nil {
				claim, rows = "the ICCID "+cmp.Or(row.Values[subscriber.ICCID], w.iccid), append(rows, row)
			}
		} else {
			files = append(files, private.File{Name: Name(file) + f.File, Text: text})
			claim = "the name " + files[i].Name
		}
		if owner, taken := owners[claim]; taken {
			return nil, fmt.Errorf("%s and %s would both have %s; export them one at a time", owner, file, claim)
		}
		owners[claim] = file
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

// Name returns that of a card file without its directory and its ending.
func Name(cardFile string) string {
	base := filepath.Base(cmp.Or(cardFile, "built-in"))
	return strings.TrimSuffix(base, filepath.Ext(base))
}

// written is a card's text, or for a table its row.
type written struct {
	profiles       []string // of an eUICC, which has nothing else
	text           []byte
	row            *subscriber.Record
	iccid, warning string
	notes          []string
	err            error
}

// writeAll uses every processor, since building the cards is where the time goes.
func writeAll(f format.Format, cardFiles []string, open func(string) (Card, error), options Options) []written {
	all := make([]written, len(cardFiles))
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	var mu sync.Mutex // guards done, and calls of Progress
	done := 0
	for i, file := range cardFiles {
		workers.Go(func() error {
			if c, err := open(file); err != nil {
				all[i].err = err
			} else if c.Profiles != nil {
				all[i].profiles = c.Profiles
			} else if all[i] = write(f, Name(file), c, options); all[i].err != nil {
				all[i].err = fmt.Errorf("%s: %s", Title(file), strings.TrimPrefix(all[i].err.Error(), cmp.Or(file, "built-in")+": "))
			}
			mu.Lock()
			defer mu.Unlock()
			if done++; options.Progress != nil {
				options.Progress(done, len(cardFiles))
			}
			return nil
		})
	}
	_ = workers.Wait() // each card has its own error
	return all
}

func write(f format.Format, name string, c Card, options Options) (w written) {
	switch w.iccid = c.Definition.ICCID(); {
	case !f.IsList():
		w.text, w.err = writeCard(f, c, subscriber.Card{Name: name, ICCID: w.iccid, Note: func(note string) { w.notes = append(w.notes, note) }})
		return w
	case f.WriteTable != nil:
		w.row, w.warning, w.err = keysOf(c, options.Application)
		return w
	}
	r, err := subscriberOf(c, options.Application)
	if err != nil {
		return written{err: err}
	}
	r.Subscription = cmp.Or(options.Subscription, f.Subscription)
	if f.Note != nil {
		w.notes = []string{f.Note(r)}
	}
	if f.Warn != nil {
		w.warning = f.Warn(r)
	}
	w.text, w.err = writeLossless(f, c, r, options)
	return w
}

func writeCard(f format.Format, c Card, whole subscriber.Card) ([]byte, error) {
	text, err := c.Definition.Export(c.Card)
	if err != nil || f.Name == "card" {
		return text, err
	}
	whole.Live, whole.File, whole.Applications = c.Card, text, map[string]*subscriber.Record{}
	for _, name := range []string{"usim", "isim", "sim"} {
		// The card may lack the application, or have no keys.
		if s, err := c.Definition.SubscriberOf(c.Card, name); err == nil {
			whole.Applications[name] = recordOf(s)
		}
	}
	return f.WriteCard(whole)
}
