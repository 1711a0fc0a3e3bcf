package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/naa"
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
	file := newCardFile(fmt.Sprintf("The eSIM profile %q.", cmp.Or(p.Type, p.ICCID)))
	file.At("standard_files").Flag(false)
	file.set(subscriber.None, "iccid", p.ICCID)
	file.set(subscriber.ATR, "atr", e.Values[subscriber.ATR])
	p.writeAuth(file, e)
	p.writePINs(file, e)
	p.writeManagement(file)
	file.files(tree{mf: p.MF})
	made, ok := file.card(e)
	if !ok {
		return Result{}, e.Problems
	}
	return Result{Format: p.format, Cards: []Card{made}, Notes: p.Notes}, nil
}

func (p *esim) writeAuth(file *cardFile, e *subscriber.Record) {
	given := e.Values[subscriber.K]+e.Values[subscriber.OP]+e.Values[subscriber.OPc]+e.Values[subscriber.Algorithm] != ""
	has := func(prefix string) bool { return naa.ADFs(p.MF, prefix) != nil }
	switch keys := cmp.Or(p.USIM, p.ISIM); {
	case keys != nil && given:
		e.Fail(subscriber.None, "the profile has its keys; leave out --k, --op, --opc and --algorithm, and edit auth in the card file")
	case given:
		checkKeys(e, &advice{})
		file.keys(e)
	case keys == nil:
		file.At("auth").Flag(false)
		p.notef("the profile has no keys, so the card refuses AUTHENTICATE; --k with --opc or --op gives it some")
	case p.USIM.Equal(p.ISIM), !has(naa.USIMPrefix), !has(naa.ISIMPrefix):
		writeAKA(file.At("auth"), keys)
	default:
		// An application inherits what its own auth leaves out, so the card's has nothing.
		file.At("auth").Flag(false)
		writeAKA(file.At("usim.auth"), p.USIM)
		writeAKA(file.At("isim.auth"), p.ISIM)
	}
}

func writeAKA(auth writer.Key, a *saip.AKA) {
	if a == nil {
		return
	}
	auth.At("algorithm").Word(string(a.Keys.Name))
	if auth.Keys(a.Keys, naa.Keys{}); a.Shared {
		auth.At("sqn.shared").Flag(true)
	}
	auth.At("sqn").Policy(a.SQN, aka.DefaultSQNPolicy())
	if a.Used != nil {
		auth.At("sqn").Used(a.Used)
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

func (p *esim) writeManagement(file *cardFile) {
	if !p.ARAM {
		file.Rules(nil)
	}
	if p.DomainAID != nil {
		file.At("security_domain.aid").Hex(p.DomainAID)
	}
	file.KeySets(p.Keys, false)
	if file.KeySets(p.Keys, true); p.TARs != nil || len(p.Keys.For(true)) > 0 { // without any, the card would have the default ones
		file.Targets(p.TARs)
	}
}
