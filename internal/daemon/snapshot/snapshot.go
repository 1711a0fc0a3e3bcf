// Package snapshot turns what a user named into a card in memory: a card file, or a running card, with what terminals have
// written to it. That comes from a daemon or from its state directory, and the card is a copy, which stores nothing.
package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// A Choice says which cards are meant, and where to find what terminals have written to them.
type Choice struct {
	// Cards has card files, directories of them, FILE/PROFILE for an eUICC's, and whatever else the daemon knows a card by.
	// None means the daemon's only card, or without a daemon the built-in one.
	Cards []string
	All   bool // the daemon's cards
	// StateDir wins over Control. Without either, the usual daemon is asked, or else the usual directory is read.
	StateDir, Control string
	// NoState takes the cards as their files describe them.
	NoState bool
	// FilesAlone does so for those that are named by their files, and makes none mean the built-in card. A note then
	// tells of a card that terminals have changed.
	FilesAlone bool
	// Subscriber makes an eUICC stand for its enabled profile.
	Subscriber bool
}

// A Source has the chosen cards, and their states at one moment.
type Source struct {
	// Files has the card files. "" is the built-in card.
	Files []string

	choice   Choice
	origin   func() (*origin, error)
	nearby   func() []*origin // those that a card alone is held against
	alone    map[string]bool  // by file
	assuming bool             // that the built-in card is meant

	mu      sync.Mutex
	unknown []string             // the files of cards that the origin has never seen
	differ  map[*origin][]string // the files alone that have another card there
	edits   []string             // a note for each card whose file has replaced some of its state
}

// New returns a source without cards. It looks for their states only once it has some.
func New(ctx context.Context, choice Choice) *Source {
	s := &Source{choice: choice, alone: map[string]bool{}, differ: map[*origin][]string{}}
	s.origin = sync.OnceValues(func() (*origin, error) { return findOrigin(ctx, choice.StateDir, choice.Control) })
	s.nearby = sync.OnceValue(func() []*origin { return nearbyOrigins(ctx, choice.StateDir, choice.Control) })
	return s
}

// Open finds the cards of a choice.
func Open(ctx context.Context, choice Choice) (*Source, error) {
	s := New(ctx, choice)
	for _, name := range choice.Cards {
		if files, err := s.Add(ctx, name); err != nil {
			return nil, err
		} else if len(files) == 0 {
			return nil, fmt.Errorf("%s has no card files; they end in .yaml, .yml or .json", name)
		}
	}
	switch {
	case len(choice.Cards) > 0:
		return s, nil
	case choice.FilesAlone && !choice.All:
		s.Files, s.alone[""] = []string{""}, true
		return s, nil
	}
	switch o, err := s.origin(); {
	case err != nil:
		return nil, err
	case o.daemon != nil:
		s.Files, err = o.servedFiles(ctx, control.Request{All: choice.All})
		return s, err
	case choice.All:
		return nil, errors.New("--all means the daemon's cards, and none runs; name the card files or their directory")
	}
	s.Files, s.assuming = []string{""}, true
	return s, nil
}

// Add finds the cards of one name, and returns their files.
func (s *Source) Add(ctx context.Context, name string) ([]string, error) {
	files, err := config.Expand(name)
	if isProfile(name, err) {
		files, err = []string{name}, nil
	}
	for _, file := range files {
		s.alone[file] = s.choice.FilesAlone
	}
	if errors.Is(err, fs.ErrNotExist) && MayBeRunning(name) {
		if o, unreached := s.origin(); unreached != nil {
			err = fmt.Errorf("%w; and %w", err, unreached)
		} else if o.daemon != nil {
			files, err = o.servedFiles(ctx, control.Request{Card: name})
		}
	}
	s.Files = append(s.Files, files...)
	return files, err
}

// MayBeRunning tells a name such as CARD or EUICC/PROFILE from a path.
func MayBeRunning(name string) bool {
	holder := filepath.Dir(name)
	_, err := os.Stat(holder)
	return !strings.ContainsRune(name, filepath.Separator) || holder == filepath.Base(holder) && err != nil
}

// card is Card for a whole card file.
func (s *Source) card(file string, alone bool) (c exporter.Card, err error) {
	o := &origin{}
	if !alone && (!s.choice.NoState || file == "") {
		if o, err = s.origin(); err != nil {
			return c, err
		}
	}
	if file == "" {
		c.Definition, err = config.BuiltinModel(o.builtinModel)
	} else {
		c.Definition, err = config.Load(file)
	}
	if err != nil {
		return c, err
	}
	if alone || s.choice.NoState {
		c.Card, err = c.Definition.Build()
		if c.Untouched = true; alone {
			s.compare(file, c.Definition)
		}
		return c, err
	}
	iccid := c.Definition.ICCID()
	opened, err := c.Definition.Open(o.states[iccid])
	if err != nil {
		return c, fmt.Errorf("%s: in %s, %w", exporter.Title(file), o.name, err)
	}
	c.Card, c.Untouched = opened.Card, len(o.states[iccid]) == 0
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.Untouched && !o.served[iccid] {
		s.unknown = append(s.unknown, exporter.Title(file))
	}
	if opened.Replaced != nil {
		s.edits = append(s.edits, exporter.Title(file)+" has been edited, and replaces what terminals wrote to "+strings.Join(opened.Replaced, "; "))
	}
	return c, nil
}

// compare notes where terminals have made another card of a file that is taken alone.
func (s *Source) compare(file string, d *config.Definition) {
	for _, o := range s.nearby() {
		if len(o.states[d.ICCID()]) == 0 {
			continue
		}
		if opened, err := d.Open(o.states[d.ICCID()]); err == nil && (opened.Card.Written() || opened.Card.Guest().Written()) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.differ[o] = append(s.differ[o], exporter.Title(file))
			return
		}
	}
}

// Spender returns nil, unless the card of a file is a copy of a running one. A call of the result then has that use up the
// sequence numbers that the copy has accepted since the call before.
func (s *Source) Spender(ctx context.Context, file string, c exporter.Card) func() error {
	if s.alone[file] || s.choice.NoState {
		return nil
	}
	o, err := s.origin()
	if err != nil || !o.served[cmp.Or(c.EID, c.Definition.ICCID())] {
		return nil
	}
	told := map[string][]aka.SQN{}
	for _, sequence := range naa.Sequences(c.Card) {
		told[sequence.Application] = sequence.Used
	}
	return func() error {
		for _, sequence := range naa.Sequences(c.Card) {
			fresh := slices.DeleteFunc(slices.Clone(sequence.Used), func(sqn aka.SQN) bool { return slices.Contains(told[sequence.Application], sqn) })
			if told[sequence.Application] = sequence.Used; len(fresh) == 0 {
				continue
			}
			request := control.Request{Command: control.CommandUseSQNs, Card: path.Join(c.EID, c.Definition.ICCID()), Application: sequence.Application, Used: fresh}
			if _, err := o.daemon.Do(ctx, request); err != nil {
				return fmt.Errorf("the running card could not use up its SQN: %w", err)
			}
		}
		return nil
	}
}

// Notes tells what the user may not expect of the cards that were built so far.
func (s *Source) Notes() (notes []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.assuming {
		notes = append(notes, "no card is named and no daemon runs, so this is the built-in card")
	}
	if len(s.unknown) > 0 {
		o, _ := s.origin()
		notes = append(notes, fmt.Sprintf("%s has nothing that terminals wrote to %s; if vsim ran with another state directory, give --state DIR",
			o.name, some(s.unknown)))
	}
	var more []string
	for o, files := range s.differ {
		more = append(more, fmt.Sprintf("terminals have changed %s in %s, and this is without that; for the card as it is now, give %s",
			some(files), o.name, o.option()))
	}
	return append(notes, slices.Sorted(slices.Values(append(more, s.edits...)))...)
}

func some(titles []string) string {
	if more := len(titles) - 1; more > 0 {
		return fmt.Sprintf("%s and %d more", slices.Min(titles), more)
	}
	return titles[0]
}
