// Package edit has the rule for an edit of a card file: it wins for the value that it changes, and for nothing else.
//
// Each value is seen three times: as the card file had it (was), as terminals left it (now), and as the card file has
// it after the edit (edited).
package edit

import "strings"

// Losses names, for people, what an edit took from the state. It never has a key or a PIN.
type Losses []string

// Add names a loss.
func (l *Losses) Add(name string) { *l = append(*l, name) }

// Pick returns the value after an edit, and names it where it replaces what a terminal wrote.
func Pick[T comparable](losses *Losses, name string, was, now, edited T) T {
	if edited == was {
		return now
	}
	if now != was && now != edited {
		losses.Add(name)
	}
	return edited
}

// PickBytes is Pick for bytes. An empty result is nil.
func PickBytes[T ~[]byte](losses *Losses, name string, was, now, edited T) T {
	if picked := Pick(losses, name, string(was), string(now), string(edited)); picked != "" {
		return T(picked)
	}
	return nil
}

// OfFile is what an edit says about one of the card's files. A file may come out otherwise without a word about it in
// the card file, as with another model.
type OfFile uint8

// What an edit can say about a file.
const (
	Nothing OfFile = iota
	// Layout is a new size or record length.
	Layout
	// Bits and Bytes are new contents for a file in which each of those is a value of its own.
	Bits
	Bytes
	// Contents is new contents, or that the file comes or goes.
	Contents
	// Elsewhere is Nothing for a file whose contents are values with keys of their own, which are picked one by one.
	Elsewhere
)

// CardFileEntry is the entry of a card's state that has the text of the card file under which the others were written.
const CardFileEntry = "value/card_file"

// HoldsCardFile tells whether an entry has the text of a card file: the card's own, or that of an eUICC's profile.
func HoldsCardFile(key string) bool { return strings.HasSuffix(key, "/card_file") }
