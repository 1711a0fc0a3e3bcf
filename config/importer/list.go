package importer

import (
	"bytes"
	"cmp"
	"errors"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// A list is the subscribers of an input. Each becomes a card with the standard files.
type list struct {
	format Format
	*subscriber.List
}

func (l *list) convert(options Options) (Result, []error) {
	result := Result{Format: l.format, Notes: l.Notes}
	if len(l.Records) == 0 {
		return result, []error{errors.New("the list has no subscribers")}
	}
	var problems []error
	var imported []*subscriber.Record
	byIMSI, byICCID := map[string]*subscriber.Record{}, map[string]*subscriber.Record{}
	for i, card := range l.makeAll(options) {
		e := l.Records[i]
		if first := byIMSI[card.IMSI]; first != nil {
			e.Fail(subscriber.IMSI, "IMSI %s is also in %s; remove one of them", card.IMSI, first.Place)
		} else if first := byICCID[card.ICCID]; first != nil {
			e.Fail(subscriber.ICCID, "ICCID %s is also that of %s; each card needs its own", card.ICCID, first.Place)
		}
		if len(e.Problems) > 0 {
			problems = append(problems, e.Problems...)
			continue
		}
		for _, note := range e.Notes {
			result.Notes = append(result.Notes, e.Place+": "+note)
		}
		byIMSI[card.IMSI], byICCID[card.ICCID] = e, e
		result.Cards, imported = append(result.Cards, card), append(imported, e)
	}
	result.Notes = append(result.Notes, l.notesOn(imported)...)
	return result, problems
}

// makeAll checks the entries on every processor, since that is where a long list's time goes.
func (l *list) makeAll(options Options) []Card {
	cards, advice := make([]Card, len(l.Records)), l.advice()
	var (
		next    atomic.Int64
		workers sync.WaitGroup
		mu      sync.Mutex // guards done, and calls of Progress
		done    int
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(cards)); i = next.Add(1) - 1 {
				cards[i] = makeCard(l.Records[i], options, advice)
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

func makeCard(e *subscriber.Record, options Options, advice *advice) Card {
	if len(e.Problems) > 0 {
		return Card{}
	}
	checkOPType(e, strings.ToLower(options.OPType))
	fillIn(e, options)
	if e.Values[subscriber.IMSI] == "" {
		e.Fail(subscriber.IMSI, "the IMSI is missing")
	}
	checkKeys(e, advice)
	// A card file without a domain takes it from the IMSI, and the IMPI would then be of another.
	if _, domain, _ := strings.Cut(e.Values[subscriber.IMPI], "@"); e.Values[subscriber.Domain] == "" {
		e.Values[subscriber.Domain] = domain
	}
	card, ok := subscriberFile(e).card(e)
	if ok && e.Values[subscriber.WholeCard] != "" {
		return preferExported(e, card)
	}
	return card
}

// checkOPType refuses an answer to a question that the list has answered otherwise.
func checkOPType(e *subscriber.Record, given string) {
	v := &e.Values
	if given == "op" && v[subscriber.OP] == "" && v[subscriber.OPc] != "" || given == "opc" && v[subscriber.OPc] == "" && v[subscriber.OP] != "" {
		e.Fail(subscriber.None, "the list itself says whether it has OP or OPc, and --op-type contradicts it; leave that out")
	}
}

// checkKeys says what is missing in the input's own terms, and leaves one of OP and OPc where it has both.
func checkKeys(e *subscriber.Record, advice *advice) {
	v := &e.Values
	switch {
	case v[subscriber.K] == "":
		e.Fail(subscriber.K, "the key Ki is missing; %s", cmp.Or(advice.noKey, "add it, or give one for all with --k"))
	case algorithmName(e) == "xor":
	case v[subscriber.OP] == "" && v[subscriber.OPc] == "":
		e.Fail(subscriber.OPc, "both OP and OPc are missing; %s", cmp.Or(advice.noCode, "add one, or give one for all with --op"))
	case v[subscriber.OP] != "" && v[subscriber.OPc] != "":
		if algorithmName(e) != "tuak" && !derives(v[subscriber.K], v[subscriber.OP], v[subscriber.OPc]) {
			e.Fail(subscriber.OPc, "OPc is not what Ki and OP give; correct them, or keep only one of OP and OPc")
		}
		v[subscriber.OP] = ""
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
