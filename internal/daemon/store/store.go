// Package store keeps what terminals change on cards: in one bbolt file, or in
// memory.
package store

import (
	"fmt"
	"maps"
	"sync"

	"github.com/vsim-project/vsim/card"
)

// State is what is saved of one card, in the form of [card.Card.Restore].
type State = map[string][]byte

// A write is the changes of one command.
type write struct {
	iccid   string
	changes []card.Change
}

// A backend holds the states. Its methods are called one at a time.
type backend interface {
	// load returns the state of one card, or of all for an empty ICCID.
	load(iccid string) (map[string]State, error)
	// apply makes all of the writes or none.
	apply(writes []write) error
	close() error
}

// A group is the writes that share one transaction.
type group struct {
	writes []write
	err    error
	done   chan struct{}
}

// A Store holds the states of cards under their ICCIDs. It is safe for
// concurrent use.
type Store struct {
	backendMu sync.Mutex
	backend   backend

	mu      sync.Mutex
	next    *group // gathers the writes that arrive while the backend is busy
	lastErr error
}

// Load returns the state of one card, which is empty for a card never seen.
func (s *Store) Load(iccid string) (State, error) {
	states, err := s.load(iccid)
	return states[iccid], err
}

// LoadAll returns the state of every card, by ICCID.
func (s *Store) LoadAll() (map[string]State, error) { return s.load("") }

func (s *Store) load(iccid string) (map[string]State, error) {
	s.backendMu.Lock()
	defer s.backendMu.Unlock()
	return s.backend.load(iccid)
}

// Card returns the store through which one card saves its changes.
func (s *Store) Card(iccid string) card.Store { return cardStore{s, iccid} }

// Err returns why the last write failed, or nil if it succeeded. Before the
// first write it tells whether the store was writable when it was opened.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastErr
}

// Close waits for a write under way, and releases the state directory.
func (s *Store) Close() error {
	s.backendMu.Lock()
	defer s.backendMu.Unlock()
	return s.backend.close()
}

type cardStore struct {
	store *Store
	iccid string
}

// Commit returns once the changes are durable. The first writer of a group
// leads it: it waits for the transaction before, if there is one, and takes
// along all who arrived meanwhile. So a lone writer waits for nobody.
func (c cardStore) Commit(changes []card.Change) error {
	if len(changes) == 0 {
		return nil
	}
	for _, change := range changes {
		// Refused here, a key cannot fail the other writes of its group.
		if len(change.Key) > maxKeySize {
			return fmt.Errorf("a state key of %d bytes is over the limit of %d", len(change.Key), maxKeySize)
		}
	}
	g, leads := c.store.join(write{c.iccid, changes})
	if leads {
		c.store.lead(g)
	}
	<-g.done
	return g.err
}

func (s *Store) join(w write) (g *group, leads bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if leads = s.next == nil; leads {
		s.next = &group{done: make(chan struct{})}
	}
	s.next.writes = append(s.next.writes, w)
	return s.next, leads
}

func (s *Store) lead(g *group) {
	s.backendMu.Lock()
	defer s.backendMu.Unlock()
	s.mu.Lock()
	s.next = nil
	s.mu.Unlock()

	g.err = s.backend.apply(g.writes)

	s.mu.Lock()
	s.lastErr = g.err
	s.mu.Unlock()
	close(g.done)
}

// Memory returns a store that lasts as long as the process.
func Memory() *Store { return &Store{backend: memory{}} }

type memory map[string]State

func (m memory) load(iccid string) (map[string]State, error) {
	if iccid != "" {
		return map[string]State{iccid: cloneState(m[iccid])}, nil
	}
	all := maps.Clone(m)
	for iccid, state := range all {
		all[iccid] = cloneState(state)
	}
	return all, nil
}

func (m memory) apply(writes []write) error {
	for _, w := range writes {
		if m[w.iccid] == nil {
			m[w.iccid] = State{}
		}
		for _, change := range w.changes {
			if change.Value == nil {
				delete(m[w.iccid], change.Key)
			} else {
				m[w.iccid][change.Key] = append([]byte{}, change.Value...)
			}
		}
	}
	return nil
}

func (memory) close() error { return nil }

func cloneState(state State) State {
	clone := maps.Clone(state)
	for key, value := range clone {
		clone[key] = append([]byte{}, value...)
	}
	return clone
}
