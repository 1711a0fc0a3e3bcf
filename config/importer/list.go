package importer

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
)

// A list is the subscribers of an input. Each becomes a card with the standard files.
type list struct {
	format  Format
	entries []*entry
	notes   []string
}

var errTooMany = fmt.Errorf("the list has more than the limit of %d subscribers; split it", maxCards)

func (l *list) add(e *entry) error {
	if len(l.entries) == maxCards {
		return errTooMany
	}
	l.entries = append(l.entries, e)
	return nil
}

func (l *list) notef(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

func (l *list) convert(options Options) (Result, []error) {
	result := Result{Format: l.format, Notes: l.notes}
	if len(l.entries) == 0 {
		return result, []error{errors.New("the list has no subscribers")}
	}
	var problems []error
	byIMSI, byICCID := map[string]*entry{}, map[string]*entry{}
	for i, card := range l.makeAll(options) {
		e := l.entries[i]
		if first := byIMSI[card.IMSI]; first != nil {
			e.fail(imsi, "IMSI %s is also in %s; remove one of them", card.IMSI, first.place)
		} else if first := byICCID[card.ICCID]; first != nil {
			e.fail(iccid, "ICCID %s is also that of %s; each card needs its own", card.ICCID, first.place)
		}
		if len(e.problems) > 0 {
			problems = append(problems, e.problems...)
			continue
		}
		if e.note != "" {
			result.Notes = append(result.Notes, e.place+": "+e.note)
		}
		byIMSI[card.IMSI], byICCID[card.ICCID] = e, e
		result.Cards = append(result.Cards, card)
	}
	return result, problems
}

// makeAll checks the entries on every processor, since that is where a long list's time goes.
func (l *list) makeAll(options Options) []Card {
	cards := make([]Card, len(l.entries))
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		mu      sync.Mutex // guards done, and calls of Progress
		done    int
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(cards)); i = next.Add(1) - 1 {
				cards[i] = makeCard(l.entries[i], options)
				if options.Progress != nil {
					mu.Lock()
					done++
					options.Progress(done, len(cards))
					mu.Unlock()
				}
			}
		})
	}
	workers.Wait()
	return cards
}

func makeCard(e *entry, options Options) Card {
	if len(e.problems) > 0 {
		return Card{}
	}
	e.fillIn(options)
	if e.values[imsi] == "" {
		e.fail(imsi, "the IMSI is missing")
	}
	checkKeys(e)
	card, ok := subscriberFile(e).card(e)
	if ok && e.values[wholeCard] != "" {
		return preferExported(e, card)
	}
	return card
}

// checkKeys says what is missing in the input's own terms, and leaves one of OP and OPc where it has both.
func checkKeys(e *entry) {
	v := &e.values
	switch {
	case v[key] == "":
		e.fail(key, "the key Ki is missing; add it, or give one for all with --k")
	case e.algorithmName() == "xor":
	case v[op] == "" && v[opc] == "":
		e.fail(opc, "both OP and OPc are missing; add one, or give one for all with --op")
	case v[op] != "" && v[opc] != "":
		if e.algorithmName() != "tuak" && !derives(v[key], v[op], v[opc]) {
			e.fail(opc, "OPc is not what Ki and OP give; correct them, or keep only one of OP and OPc")
		}
		v[op] = ""
	}
}

// derives says whether Milenage turns OP into OPc. Values that are not keys pass, to get a better error later.
func derives(kText, opText, opcText string) bool {
	k, kErr := apdu.ParseHex(kText)
	code, opErr := apdu.ParseHex(opText)
	want, opcErr := apdu.ParseHex(opcText)
	milenage, err := aka.NewMilenage(aka.MilenageConfig{K: k, OP: code})
	return errors.Join(kErr, opErr, opcErr, err) != nil || len(want) != len(code) || bytes.Equal(milenage.OPc(), want)
}
