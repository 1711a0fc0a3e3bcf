// Package appletstate keeps what terminals change in an applet, so that an edit of the card file wins as it does for files.
package appletstate

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/vsim-project/vsim/card"
)

// Cell is a value of the card's state. The JSON of T is part of the state format, and a field that is added to it
// must be left out while it is zero.
type Cell[T any] struct {
	Name string
	// First is what the card file says. It is never changed.
	First T
}

// entry is how a cell is stored.
type entry struct {
	Basis []byte          `json:"basis"`
	Value json.RawMessage `json:"value"`
}

func (c Cell[T]) first() (text, basis []byte) {
	text, _ = json.Marshal(c.First) // plain data cannot fail
	sum := sha256.Sum256(text)
	return text, sum[:8]
}

// Load returns a copy of the present value.
func (c Cell[T]) Load(x *card.Call) (value T, err error) {
	text, basis := c.first()
	if stored := x.Value(c.Name); stored != "" {
		var e entry
		if err = json.Unmarshal([]byte(stored), &e); bytes.Equal(e.Basis, basis) {
			text = e.Value
		}
	}
	// The decoder's error could quote a key.
	if err != nil || json.Unmarshal(text, &value) != nil {
		return value, fmt.Errorf("the stored entry %s is damaged; run vsim reset", c.Name)
	}
	return value, nil
}

// Save stores a value with the rest of the command's changes.
func (c Cell[T]) Save(x *card.Call, value T) {
	first, basis := c.first()
	var stored []byte
	if text, _ := json.Marshal(value); !bytes.Equal(text, first) {
		stored, _ = json.Marshal(entry{basis, text})
	}
	x.SetValue(c.Name, string(stored))
}

// Start drops what was stored while the card file said something else.
func (c Cell[T]) Start(x *card.Call) {
	if x.Value(c.Name) == "" {
		return
	}
	if value, err := c.Load(x); err == nil {
		c.Save(x, value)
	}
}
