// Package snapshot finds cards and what terminals have written to them, in a daemon that runs or in its state directory.
package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/store"
)

// A Choice says which cards to export, and where to find what terminals have written to them.
type Choice struct {
	// Cards has card files, directories of them, and whatever else the daemon knows a card by.
	// None means the daemon's only card, or without a daemon the built-in one.
	Cards []string
	All   bool // the daemon's cards
	// StateDir wins over Control. Without either, the usual daemon is asked, or else the usual directory is read.
	StateDir, Control string
	// NoState takes the cards as their files describe them.
	NoState bool
}

// A Source has the chosen cards, and their states at one moment.
type Source struct {
	// Files has the card files. "" is the built-in card.
	Files []string

	daemon       *control.Client // nil where none runs
	origin       string          // of the states, for people; "" where they are not wanted
	states       map[string]store.State
	served       map[string]bool // by ICCID
	assuming     bool            // that the built-in card is meant
	builtinModel string          // of the daemon's built-in card

	mu      sync.Mutex
	unknown []string // the files of cards that the origin has never seen
	edits   []string // a note for each card whose file has replaced some of its state
}

// Open finds the cards and reads their states.
func Open(ctx context.Context, choice Choice) (*Source, error) {
	s := &Source{served: map[string]bool{}}
	if !choice.NoState || len(choice.Cards) == 0 || !allExist(choice.Cards) {
		if err := s.findState(ctx, choice); err != nil {
			return nil, err
		}
	}
	if choice.NoState {
		s.origin, s.states = "", nil
	}
	switch {
	case len(choice.Cards) > 0:
	case s.daemon != nil:
		return s, s.addServed(ctx, control.Request{All: choice.All})
	case choice.All:
		return nil, errors.New("--all means the daemon's cards, and none runs; name the card files or their directory")
	default:
		s.Files, s.assuming = []string{""}, true
	}
	for _, name := range choice.Cards {
		files, err := config.Expand(name)
		switch {
		case errors.Is(err, fs.ErrNotExist) && s.daemon != nil && !strings.ContainsRune(name, filepath.Separator):
			err = s.addServed(ctx, control.Request{Card: name})
		case err == nil && len(files) == 0:
			err = fmt.Errorf("%s has no card files; they end in .yaml, .yml or .json", name)
		}
		if err != nil {
			return nil, err
		}
		s.Files = append(s.Files, files...)
	}
	return s, nil
}

func allExist(paths []string) bool {
	_, err := config.Expand(paths...)
	return err == nil
}

func (s *Source) findState(ctx context.Context, choice Choice) error {
	dir := choice.StateDir
	if dir == "" {
		client, err := control.Find(choice.Control)
		if err == nil {
			return s.askDaemon(ctx, client)
		}
		if choice.Control != "" || !errors.Is(err, control.ErrNoDaemon) {
			return fmt.Errorf("%w; or give --state DIR, or --no-state", err)
		}
		if dir, err = store.DefaultDir(); err != nil {
			return err
		}
	} else if _, err := os.Stat(filepath.Join(dir, store.FileName)); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is no state directory, since it has no %s; name the one that vsim ran with, or give --no-state", dir, store.FileName)
	}
	var err error
	s.origin = "the state directory " + dir
	s.states, err = store.Read(dir)
	if held, ok := errors.AsType[*store.HeldError](err); ok && held.Socket != "" {
		return s.askDaemon(ctx, control.Client{Path: held.Socket})
	}
	return err
}

func (s *Source) askDaemon(ctx context.Context, client control.Client) error {
	status, err := client.Status(ctx)
	if err != nil {
		return err
	}
	for _, c := range status.Cards {
		s.served[c.StateKey()] = true
		if c.File == "" {
			s.builtinModel = c.Model
		}
	}
	response, err := client.Do(ctx, control.Request{Command: control.CommandState, All: true})
	s.daemon, s.origin, s.states = &client, "the daemon at "+client.Path, response.State
	return err
}

func (s *Source) addServed(ctx context.Context, request control.Request) error {
	request.Command = control.CommandStatus
	response, err := s.daemon.Do(ctx, request)
	if err == nil && len(response.Status.Cards) == 0 {
		return errors.New("the daemon has no card")
	}
	for _, c := range response.Status.Cards {
		s.Files = append(s.Files, c.File)
	}
	return err
}

// Card builds the card of one of the files, and gives it its state. It is safe for concurrent use.
func (s *Source) Card(file string) (c exporter.Card, err error) {
	if file == "" {
		c.Definition, err = config.BuiltinModel(s.builtinModel)
	} else {
		c.Definition, err = config.Load(file)
	}
	if err != nil {
		return c, err
	}
	iccid := c.Definition.ICCID()
	opened, err := c.Definition.Open(s.states[iccid])
	if err != nil {
		return c, fmt.Errorf("%s: in %s, %w", exporter.Title(file), s.origin, err)
	}
	c.Card, c.Untouched = opened.Card, len(s.states[iccid]) == 0
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.origin != "" && c.Untouched && !s.served[iccid] {
		s.unknown = append(s.unknown, exporter.Title(file))
	}
	if opened.Replaced != nil {
		s.edits = append(s.edits, exporter.Title(file)+" has been edited, and replaces what terminals wrote to "+strings.Join(opened.Replaced, "; "))
	}
	return c, nil
}

// Notes tells what the user may not expect of the cards that were built so far.
func (s *Source) Notes() (notes []string) {
	if s.assuming {
		notes = append(notes, "no card is named and no daemon runs, so this is the built-in card")
	}
	if len(s.unknown) > 0 {
		cards := slices.Min(s.unknown)
		if more := len(s.unknown) - 1; more > 0 {
			cards += fmt.Sprintf(" and %d more", more)
		}
		notes = append(notes, fmt.Sprintf("%s has nothing that terminals wrote to %s; if vsim ran with another state directory, give --state DIR",
			s.origin, cards))
	}
	return append(notes, slices.Sorted(slices.Values(s.edits))...)
}
