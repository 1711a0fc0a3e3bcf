package daemon

import (
	"bytes"
	"crypto/sha256"
	"maps"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/daemon/store"
)

type digest [sha256.Size]byte

// An edit is what a card file says now.
type edit struct {
	file       string
	digest     digest
	definition *config.Definition // nil after an error, and where the text is that of the running card
	err        error
	seat       *seat // has the card that the file gave before; nil for a new file

	// opened is the definition's card with the state in saved, or else nil with why.
	opened   *config.Opened
	saved    store.State
	unopened error
	// imsNames and doubts are the IMS identities of opened, and what is likely wrong with them.
	imsNames, doubts []string
}

// read reads files and opens their cards, on all processors. The caller holds d.reloading alone.
func (d *Daemon) read(files []string) []*edit {
	edits := make([]*edit, len(files))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(files)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(files)); i = next.Add(1) - 1 {
				edits[i] = d.readFile(files[i])
			}
		})
	}
	workers.Wait()
	return edits
}

func (d *Daemon) readFile(file string) *edit {
	e := &edit{file: file, seat: d.seats[file]}
	text, err := d.watcher.Read(file, config.MaxFileSize+1)
	if e.err = err; err != nil {
		return e
	}
	// An eUICC's digest covers the files that it names, which only parsing tells.
	if e.digest = sha256.Sum256(text); e.seat != nil && e.seat.digest == e.digest {
		return e
	}
	e.definition, e.err = config.ParseWith(file, text, func(path string) ([]byte, error) {
		part, err := d.parts.read(file, path)
		e.digest = sha256.Sum256(append(e.digest[:], part...))
		return part, err
	})
	if e.err == nil && e.seat != nil && e.seat.digest == e.digest {
		e.definition = nil
	} else if e.err == nil {
		d.openCard(e)
	}
	return e
}

// openCard gives an edit its card, with the state as it is now. It stores nothing.
func (d *Daemon) openCard(e *edit) {
	if e.saved, e.unopened = d.store.Load(e.definition.ICCID()); e.unopened == nil {
		e.opened, e.unopened = e.definition.Open(e.saved)
	}
	if e.unopened == nil {
		identities := describe.IdentitiesOf(e.opened.Card)
		e.imsNames, e.doubts = identities.Names(), identities.Doubts()
	}
}

// outdated tells whether the state has changed since the edit's card was opened.
func (d *Daemon) outdated(e *edit) bool {
	saved, err := d.store.Load(e.definition.ICCID())
	return err != nil || e.opened == nil && e.unopened == nil || !maps.EqualFunc(saved, e.saved, bytes.Equal)
}

// takeCard stores what an edit changes in the state, and returns its card. No other card may be writing that state.
func (d *Daemon) takeCard(e *edit) (*card.Card, error) {
	if d.outdated(e) {
		d.openCard(e)
	}
	if e.unopened != nil {
		return nil, e.unopened
	}
	return e.opened.Card, e.opened.Keep(d.store.Card(e.definition.ICCID()))
}
