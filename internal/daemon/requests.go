package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// maxFaults bounds a card's rules, since each command is held against all of them.
const maxFaults = 512

// cardActions are the requests that change a card. Each gets its seat locked.
var cardActions = map[control.Command]func(*seat, control.Request) error{
	control.CommandEject:       ejectCard,
	control.CommandInsert:      insertCard,
	control.CommandReset:       resetCard,
	control.CommandSetSQN:      setSQN,
	control.CommandClearSQN:    func(s *seat, r control.Request) error { return naa.ClearSQN(s.subject(r.Card), r.Application) },
	control.CommandUseSQNs:     func(s *seat, r control.Request) error { return naa.UseSQNs(s.subject(r.Card), r.Application, r.Used) },
	control.CommandAddFault:    addFault,
	control.CommandClearFaults: clearFaults,
}

func (d *Daemon) handle(request control.Request) (response control.Response, stream control.Stream, err error) {
	if request.Command == control.CommandReload {
		return control.Response{Reload: d.reloadOnRequest()}, nil, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return response, nil, errors.New("the daemon is stopping")
	}
	switch request.Command {
	case control.CommandTrace:
		stream, err = d.stream(request)
	case control.CommandState:
		response.State, err = d.state(request)
	case control.CommandStatus:
		var seats []*seat
		seats, err = d.choose(request)
		response.Status = d.status(seats, request.Card)
	default:
		response.Cards, err = d.act(request)
	}
	return response, stream, err
}

// state returns what is stored for the chosen card, or for all, also those that are not loaded now.
func (d *Daemon) state(request control.Request) (map[string]map[string][]byte, error) {
	if request.All {
		return d.store.LoadAll()
	}
	iccid := request.Card
	if seats, err := d.choose(request); err == nil {
		iccid = seats[0].iccid
	} else if iccid == "" || strings.Trim(iccid, "0123456789") != "" {
		return nil, err
	}
	state, err := d.store.Load(iccid)
	return map[string]map[string][]byte{iccid: state}, err
}

func (d *Daemon) act(request control.Request) ([]control.Card, error) {
	action, known := cardActions[request.Command]
	if !known {
		return nil, fmt.Errorf("unknown request %q", request.Command)
	}
	seats, err := d.choose(request)
	if err != nil {
		return nil, err
	}
	var errs []error
	for _, s := range seats {
		s.mu.Lock()
		if err := action(s, request); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", s.name, err))
		} else {
			d.log.Info("by request: "+string(request.Command), "card", s.name)
		}
		s.mu.Unlock()
	}
	return d.describeAll(seats, request.Card), errors.Join(errs...)
}

// choose returns the cards that a request is about: all, or exactly one.
func (d *Daemon) choose(request control.Request) ([]*seat, error) {
	seats := d.allSeats()
	switch {
	case request.All:
		return seats, nil
	case len(seats) == 0:
		return nil, errors.New("the daemon has no card")
	case request.Card == "" && len(seats) > 1:
		return nil, fmt.Errorf("the daemon has %d cards; name one (%s), or give --all", len(seats), names(seats))
	case request.Card == "":
		return seats, nil
	}
	word := request.Card
	address := Canonical(word)
	if n, err := strconv.Atoi(word); err == nil && n >= 0 && n < d.slots.count && strconv.Itoa(n) == word {
		address = d.slots.address(n)
	}
	// A card named "1" is meant before slot 1.
	for _, matches := range []func(*seat) bool{
		func(s *seat) bool {
			return s.name == word || filepath.Base(s.file) == word || d.absolute(s.file) == word
		},
		func(s *seat) bool { return s.iccid == word || s.definition.IMSI() == word || s.slot.Address == address },
		func(s *seat) bool { return s.showsIdentity(word) },
		func(s *seat) bool { return s.hasProfile(word) },
	} {
		switch found := slices.DeleteFunc(slices.Clone(seats), func(s *seat) bool { return !matches(s) }); {
		case len(found) == 1:
			return found, nil
		case len(found) > 1:
			return nil, fmt.Errorf("%q fits %d cards; give a file's path or an ICCID", word, len(found))
		}
	}
	return nil, fmt.Errorf("no card is called %q; the daemon has %s", word, names(seats))
}

func names(seats []*seat) string {
	const most = 8
	var list []string
	for _, s := range seats[:min(len(seats), most)] {
		list = append(list, s.name)
	}
	if len(seats) > most {
		list = append(list, "...")
	}
	return strings.Join(list, ", ")
}

func ejectCard(s *seat, request control.Request) error {
	if s.slot.Listen && !request.Force {
		return errors.New("the driver dials this card, and Debian's aborts pcscd when such a card leaves; give --force to eject it anyway")
	}
	if !s.ejected {
		s.eject()
	}
	return nil
}

func insertCard(s *seat, _ control.Request) error {
	if s.ejected {
		s.insert()
	}
	return nil
}

// resetCard forgets all that terminals wrote to a card, or to one profile of an eUICC.
func resetCard(s *seat, request control.Request) error {
	prefix := ""
	if iccid, _ := s.profile(request.Card); iccid != "" {
		prefix = euicc.StatePrefix(iccid)
	}
	saved, err := s.daemon.store.Load(s.iccid)
	if err != nil {
		return err
	}
	var deletions []card.Change
	for key := range saved {
		if strings.HasPrefix(key, prefix) {
			deletions = append(deletions, card.Change{Key: key})
			delete(saved, key)
		}
	}
	fresh, err := s.definition.Open(saved)
	if err != nil {
		return err
	}
	store := s.daemon.store.Card(s.iccid)
	if err := errors.Join(fresh.Keep(store), store.Commit(deletions)); err != nil {
		return err
	}
	s.replace(fresh.Card)
	return nil
}

func setSQN(s *seat, request control.Request) error {
	if request.SQN > uint64(aka.MaxSQN) {
		return fmt.Errorf("an SQN has 48 bits, so it is at most %d", uint64(aka.MaxSQN))
	}
	return naa.SetSQN(s.subject(request.Card), request.Application, aka.SQN(request.SQN))
}

func addFault(s *seat, request control.Request) error {
	fault, err := config.ParseFault(request.Fault)
	if err != nil {
		return err
	}
	_, profile := s.profile(request.Card)
	target := cmp.Or(profile, s.card)
	if fault.Function != "" && euicc.Of(target) == nil {
		return errors.New("only an eUICC has functions; name that, and not a profile or another card")
	}
	if len(target.Faults()) >= maxFaults {
		return fmt.Errorf("the card has %d rules, which is the limit; run `vsim fault clear`", maxFaults)
	}
	target.AddFault(fault)
	return nil
}

func clearFaults(s *seat, request control.Request) error {
	if _, profile := s.profile(request.Card); profile != nil {
		profile.ClearFaults()
		return nil
	}
	s.card.ClearFaults()
	for _, profile := range profiles(s.card) {
		profile.ClearFaults()
	}
	return nil
}
