package card

import (
	"fmt"
	"slices"
	"strings"
)

// Change is one entry of a card's stored state. A nil Value deletes it.
type Change struct {
	Key   string
	Value []byte
}

// Store keeps one card's state.
type Store interface {
	// Commit makes all of the changes durable before it returns, or none of them.
	Commit(changes []Change) error
}

// journal has what a call changed, each with what it was before.
type journal struct {
	files  map[*node]fileEdit
	values map[string]string
	pins   map[*pin]pin
	stale  []string // entries to delete, for which there is nothing in memory to undo
}

// fileEdit has the key too, because a file that a terminal made has none left once it is deleted.
type fileEdit struct {
	key    string
	before version
}

func (j *journal) empty() bool {
	return j.files == nil && j.values == nil && j.pins == nil && j.stale == nil
}

func (x *Call) setVersion(n *node, v version) {
	if n.version == v {
		return
	}
	if x.journal.files == nil {
		x.journal.files = map[*node]fileEdit{}
	}
	edit, noted := x.journal.files[n]
	if !noted {
		edit.before = n.version
	}
	if !n.exists() {
		n.version = v
	}
	edit.key = n.key()
	n.version, x.journal.files[n] = v, edit
}

// notePIN comes before any change to p.
func (x *Call) notePIN(p *pin) {
	if x.journal.pins == nil {
		x.journal.pins = map[*pin]pin{}
	}
	if _, noted := x.journal.pins[p]; !noted {
		x.journal.pins[p] = *p
	}
}

// Value returns what an application stored under a key, or "".
func (x *Call) Value(key string) string { return x.card.values[key] }

// SetValue stores a value, which outlives resets, reloads and restarts. "" deletes it.
// All applications of a card share the keys.
func (x *Call) SetValue(key, value string) {
	old := x.card.values[key]
	if old == value {
		return
	}
	if x.journal.values == nil {
		x.journal.values = map[string]string{}
	}
	if _, noted := x.journal.values[key]; !noted {
		x.journal.values[key] = old
	}
	x.card.putValue(key, value)
}

func (c *Card) putValue(key, value string) {
	if value == "" {
		delete(c.values, key)
		return
	}
	if c.values == nil {
		c.values = map[string]string{}
	}
	c.values[key] = value
}

// commit stores the call's changes, or undoes them.
func (x *Call) commit() error {
	if x.journal.empty() {
		return nil
	}
	if changes := x.changes(); len(changes) > 0 && x.card.store != nil {
		if err := x.card.store.Commit(changes); err != nil {
			x.rollBack()
			return fmt.Errorf("cannot store the card's state: %w", err)
		}
		x.card.tryLost = false
	}
	x.finish()
	return nil
}

func (x *Call) changes() (changes []Change) {
	for n, edit := range x.journal.files {
		if n.version != edit.before {
			changes = append(changes, Change{filePrefix + edit.key, encodeFile(n)})
		}
	}
	for key, old := range x.journal.values {
		switch value := x.card.values[key]; value {
		case old:
		case "":
			changes = append(changes, Change{Key: valuePrefix + key})
		default:
			changes = append(changes, Change{valuePrefix + key, []byte(value)})
		}
	}
	for p, old := range x.journal.pins {
		switch {
		case *p == old && !x.card.tryLost:
		case p.fingerprint() == p.basis && !x.card.tryLost:
			changes = append(changes, Change{Key: pinKey(p.key)})
		default:
			changes = append(changes, Change{pinKey(p.key), encodePIN(*p)})
		}
	}
	for _, key := range x.journal.stale {
		if !slices.ContainsFunc(changes, func(c Change) bool { return c.Key == key }) {
			changes = append(changes, Change{Key: key})
		}
	}
	slices.SortFunc(changes, func(a, b Change) int { return strings.Compare(a.Key, b.Key) })
	return changes
}

func (x *Call) rollBack() {
	for n, edit := range x.journal.files {
		n.version = edit.before
	}
	for key, old := range x.journal.values {
		x.card.putValue(key, old)
	}
	for p, old := range x.journal.pins {
		*p = old
	}
	x.finish()
}

// finish ends the transaction, and drops the nodes of files that neither exist nor come from the profile.
func (x *Call) finish() {
	for n := range x.journal.files {
		if !n.exists() && !n.base.exists() {
			n.detach()
		}
	}
	x.journal = journal{}
}
