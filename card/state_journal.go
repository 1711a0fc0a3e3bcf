package card

import (
	"cmp"
	"fmt"
	"maps"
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
	after  []func() // what waits for the changes to be stored
	// cursors has the terminal's selections, from which a remote session may delete files before anything is stored.
	cursors map[*channel]cursor
}

// fileEdit has the key too, because a file that a terminal made has none left once it is deleted.
type fileEdit struct {
	key      string
	before   version
	detached bool // from the tree, after a remote session deleted it
}

func (j *journal) empty() bool {
	return j.files == nil && j.values == nil && j.pins == nil && j.stale == nil && j.after == nil
}

func (j *journal) then(effect func()) { j.after = append(j.after, effect) }

// absorb makes a remote command's changes part of the ENVELOPE's.
func (j *journal) absorb(inner *journal) {
	for n, edit := range inner.files {
		if earlier, noted := j.files[n]; noted {
			edit.before = earlier.before
		}
		edit.detached = n.vanished()
		inner.files[n] = edit
	}
	inner.prune()
	j.files = merged(j.files, inner.files)
	j.values, j.pins = merged(inner.values, j.values), merged(inner.pins, j.pins)
}

// merged returns the entries of both, with those of the second where both have a key.
func merged[K comparable, V any](first, second map[K]V) map[K]V {
	if first == nil {
		return second
	}
	maps.Copy(first, second)
	return first
}

// vanished tells whether n neither exists nor comes from the profile.
func (n *node) vanished() bool { return !n.exists() && !n.base.exists() }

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
		x.card.set(n, v)
	}
	edit.key = n.key()
	x.card.set(n, v)
	x.journal.files[n] = edit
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
	for _, effect := range x.journal.after {
		effect()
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
		changes = append(changes, Change{Key: key})
	}
	// A remote session may delete a file and make it again, and a stale entry may be written anew. Then the entry with contents counts.
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Or(strings.Compare(a.Key, b.Key), len(b.Value)-len(a.Value)) })
	return slices.CompactFunc(changes, func(a, b Change) bool { return a.Key == b.Key })
}

func (x *Call) rollBack() {
	for n, edit := range x.journal.files {
		x.card.set(n, edit.before)
	}
	for key, old := range x.journal.values {
		x.card.putValue(key, old)
	}
	for p, old := range x.journal.pins {
		*p = old
	}
	for ch, old := range x.journal.cursors {
		ch.cursor = old
	}
	files := x.journal.files
	x.finish()
	for n, edit := range files {
		if edit.detached && n.exists() {
			n.attach(n.parent, n.header())
		}
	}
}

// finish ends the transaction.
func (x *Call) finish() {
	x.journal.prune()
	x.journal = journal{}
}

// prune drops the nodes of the changed files that neither exist nor come from the profile.
func (j *journal) prune() {
	var done map[*node]bool
	for n := range j.files {
		if n.vanished() && !done[n.parent] {
			n.parent.prune()
			done = merged(done, map[*node]bool{n.parent: true})
		}
	}
}
