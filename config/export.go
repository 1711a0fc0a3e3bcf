package config

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/holdings"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
)

// Export returns the card file again, with what terminals have written to c, a card built from it: files, PINs, keys,
// counters and rules. GBA keys stay behind, as they would in a physical card.
// For a nil card it returns the card file as it is.
func (d *Definition) Export(c *card.Card) ([]byte, error) {
	if c == nil {
		return []byte(d.source), nil
	}
	if d.euicc != nil {
		return nil, fmt.Errorf("%s is an eUICC, and no card file has all that it holds; export its profiles", d.name)
	}
	held := holdings.Of(c)
	if err := held.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", d.name, err)
	}
	var err error
	// Where the card file cannot be amended to give the card's files, it gets them all, as a clone's has.
	for _, write := range []func(*export){(*export).changedFiles, (*export).allFiles} {
		e := &export{now: c, held: held}
		if e.reading, err = d.takeReading(); err != nil {
			return nil, err
		}
		e.doc = writer.Edit(e.document)
		if write(e); !e.doc.Changed() {
			return []byte(d.source), nil
		}
		var text []byte
		if text, err = e.finish(); err == nil {
			return text, nil
		}
	}
	if problem, ok := errors.AsType[*problemError](err); ok {
		err = errors.New(problem.text) // its line is one of a file that was never written
	}
	return nil, fmt.Errorf("%s: no card file gives the card that terminals have made of this one: %w", d.name, err)
}

// export is a card file on its way to giving a card.
type export struct {
	*reading
	doc  *writer.Document
	now  *card.Card
	held holdings.Holdings
	// given has the files whose contents follow from keys of the card file that have been written.
	given map[*card.File]bool
	// doubtful is set by a change from which others may follow, as EF.ACC does from the IMSI.
	doubtful bool
}

// finish returns the text. In doubt it builds that, and spells out whatever came out otherwise.
func (e *export) finish() ([]byte, error) {
	const rounds = 4
	for range rounds {
		text, err := e.doc.Bytes()
		if err != nil || !e.doubtful {
			return text, err
		}
		source, err := decodeText("", text)
		if err != nil {
			return nil, err
		}
		if e.reading, err = read("", source); err != nil {
			return nil, err
		}
		e.doc = writer.Edit(e.document)
		if err := e.mend(); err != nil || !e.doc.Changed() {
			return text, err
		}
	}
	return nil, errors.New("its files keep coming out otherwise")
}

// mend writes what the card that was just read lacks.
func (e *export) mend() error {
	built := holdings.Of(e.card)
	if built.SetsInFiles != e.held.SetsInFiles {
		e.setsPlace()
	}
	if (built.Rules.Value == nil) != (e.held.Rules.Value == nil) {
		e.doc.Rules(e.held.Rules.Value)
	}
	if e.staleAuth || !slices.EqualFunc(e.held.Accounts[:], built.Accounts[:], inFilesToo) {
		e.leaveKeysToFiles()
	}
	for f := range e.now.Unlike(e.card) {
		e.file(f, true)
	}
	if e.doc.Changed() {
		return nil
	}
	for f := range e.card.Unlike(e.now) {
		return fmt.Errorf("it would have %s too", f.Path)
	}
	return built.Difference(e.held)
}

func inFilesToo(a, copied holdings.Account) bool {
	return !a.InFiles || copied.InFiles || !copied.Present
}

// values writes all but the files.
func (e *export) values(changed []card.FileInfo) {
	e.given = map[*card.File]bool{}
	contents := map[*card.File][]byte{}
	for _, f := range changed {
		if before := e.tree.find(splitPath(f.Path)); before != nil && !f.Reshaped {
			contents[before] = f.Data
		} else if before != nil {
			contents[before] = nil
		}
	}
	for _, path := range e.now.Deleted() {
		eachFile(e.tree.find(splitPath(path)), func(f *card.File) { contents[f] = nil })
	}
	e.pins()
	e.accounts(contents)
	e.keySets(contents)
	e.applets()
}

func (e *export) pins() {
	for _, pin := range e.held.PINs {
		if !slices.Contains(e.profile.PINs, pin) {
			e.doc.PIN(pin, e.usualPIN(pin.Key))
		}
	}
}
