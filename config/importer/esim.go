package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/installer"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// An esim is a card that has all that an eSIM profile installs.
type esim struct {
	*saip.Profile
	format Format
}

// listMistakes gives each mistake in a profile a line of its own.
func listMistakes(err error) []error {
	if mistakes, ok := errors.AsType[saip.Errors](err); ok {
		return mistakes
	}
	return []error{err}
}

func (p *esim) notef(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

func (p *esim) convert(options Options) (Result, []error) {
	e := &subscriber.Record{}
	fillIn(e, options)
	file := &cardFile{installer.Begin(p.Profile), map[string]subscriber.Field{}}
	file.set(subscriber.ATR, "atr", e.Values[subscriber.ATR])
	p.writeAuth(file, e)
	p.writePINs(file, e)
	installer.Finish(file.Document, p.Profile)
	made, ok := file.card(e)
	if !ok {
		return Result{}, e.Problems
	}
	return Result{Format: p.format, Cards: []Card{made}, Notes: p.Notes}, nil
}

func (p *esim) writeAuth(file *cardFile, e *subscriber.Record) {
	given := e.Values[subscriber.K]+e.Values[subscriber.OP]+e.Values[subscriber.OPc]+e.Values[subscriber.Algorithm] != ""
	switch keys := cmp.Or(p.USIM, p.ISIM); {
	case keys != nil && given:
		e.Fail(subscriber.None, "the profile has its keys; leave out --k, --op, --opc and --algorithm, and edit auth in the card file")
	case given:
		checkKeys(e, &advice{})
		file.keys(e)
	case keys == nil:
		p.notef("the profile has no keys, so the card refuses AUTHENTICATE; --k with --opc or --op gives it some")
		fallthrough
	default:
		installer.Auth(file.Document, p.Profile)
	}
}

// writePINs takes from the options the PINs that every card has and the profile lacks.
func (p *esim) writePINs(file *cardFile, e *subscriber.Record) {
	pins := slices.Clone(p.PINs)
	for _, usual := range pinKeys {
		key, path := card.Key(usual.reference), "pins."+usual.name
		i := slices.IndexFunc(pins, func(pin card.PIN) bool { return pin.Key == key })
		if i >= 0 {
			file.PIN(pins[i], card.PIN{Key: key})
		} else if file.set(usual.value, path+".value", e.Values[usual.value]); e.Values[usual.value] == "" {
			p.notef("the profile has no %s, but every card has; it has the default value, or that of --%s", key, usual.name)
		}
		if usual.puk != subscriber.None && (i < 0 || pins[i].PUK == card.Code{}) {
			if file.set(usual.puk, path+".puk", e.Values[usual.puk]); i >= 0 && e.Values[usual.puk] == "" {
				p.notef("the profile has no PUK for %s, but every card has; it has the default value, or that of %s", key, optionLabels[usual.puk])
			}
		}
		if i >= 0 {
			pins = slices.Delete(pins, i, i+1)
		}
	}
	for _, pin := range pins {
		file.PIN(pin, card.PIN{Key: pin.Key})
	}
}
