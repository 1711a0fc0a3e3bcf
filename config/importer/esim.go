package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card"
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
	var file cardFile
	file.line(subscriber.None, 0, "# The eSIM profile "+quote(cmp.Or(p.Type, p.ICCID))+".")
	file.raw(subscriber.None, "standard_files", "false")
	file.set(subscriber.None, "iccid", p.ICCID)
	file.set(subscriber.ATR, "atr", e.Values[subscriber.ATR])
	p.writeAuth(&file, e)
	p.writePINs(&file, e)
	p.writeManagement(&file)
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
		file.raw(subscriber.None, "auth", "false")
		p.notef("the profile has no keys, so the card refuses AUTHENTICATE; --k with --opc or --op gives it some")
	case p.USIM.Equal(p.ISIM), !has(naa.USIMPrefix), !has(naa.ISIMPrefix):
		file.aka("auth.", keys)
	default:
		// An application inherits what its own auth leaves out, so the card's has nothing.
		file.raw(subscriber.None, "auth", "false")
		file.aka("usim.auth.", p.USIM)
		file.aka("isim.auth.", p.ISIM)
	}
}

// aka writes what differs from the defaults, under a path that ends in a dot.
func (c *cardFile) aka(path string, a *saip.AKA) {
	if a == nil {
		return
	}
	raw := func(key, value string) { c.raw(subscriber.None, path+key, value) }
	number := func(key string, n uint64) {
		if n != 0 {
			raw(key, strconv.FormatUint(n, 10))
		}
	}
	keys := a.Keys
	raw("algorithm", string(keys.Name))
	raw("k", quoteHex(keys.K))
	if name := map[naa.AlgorithmName]string{naa.Milenage: "opc", naa.TUAK: "topc"}[keys.Name]; name != "" {
		raw(name, quoteHex(keys.Operator))
	}
	number("res_length", uint64(keys.RESLength))
	number("mac_length", uint64(keys.MACLength))
	number("ck_length", uint64(keys.CKLength))
	number("ik_length", uint64(keys.IKLength))
	number("iterations", uint64(keys.Iterations))
	if keys.Constants != nil {
		for i := range keys.Constants.C {
			raw(fmt.Sprintf("constants.c%d", i+1), quoteHex(keys.Constants.C[i][:]))
			raw(fmt.Sprintf("constants.r%d", i+1), strconv.Itoa(int(keys.Constants.R[i])))
		}
	}
	if !a.SQN.Check {
		raw("sqn.check", "false")
	}
	if a.Shared {
		raw("sqn.shared", "true")
	}
	number("sqn.max_delta", a.SQN.MaxDelta)
	number("sqn.age_limit", a.SQN.AgeLimit)
	if a.Used != nil {
		used := make([]string, len(a.Used))
		for i, sqn := range a.Used {
			used[i] = strconv.FormatUint(uint64(sqn), 10)
		}
		raw("sqn.used", "["+strings.Join(used, ", ")+"]")
	}
}

// writePINs takes from the options the PINs that every card has and the profile lacks.
func (p *esim) writePINs(file *cardFile, e *subscriber.Record) {
	pins := slices.Clone(p.PINs)
	for _, usual := range pinKeys {
		key, path := card.Key(usual.reference), "pins."+usual.name
		i := slices.IndexFunc(pins, func(pin card.PIN) bool { return pin.Key == key })
		if i >= 0 {
			file.pin(pins[i])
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
		file.pin(pin)
	}
}

func (c *cardFile) pin(pin card.PIN) {
	path := "pins." + strings.ReplaceAll(strings.ToLower(pin.Key.String()), " ", "_") + "."
	tries := func(key string, limit, usual, failures uint8) {
		if limit != usual {
			c.raw(subscriber.None, path+"max_"+key, strconv.Itoa(int(limit)))
		}
		if failures != 0 {
			c.raw(subscriber.None, path+key, strconv.Itoa(int(limit-failures)))
		}
	}
	usual, usualPUK := pin.Key.MaxTries()
	c.set(subscriber.None, path+"value", pin.Value.Text())
	c.raw(subscriber.None, path+"enabled", strconv.FormatBool(pin.Enabled))
	if tries("tries", pin.Limit, usual, pin.Failures); pin.PUK != (card.Code{}) {
		c.set(subscriber.None, path+"puk", pin.PUK.Text())
		tries("puk_tries", pin.PUKLimit, usualPUK, pin.PUKFailures)
	}
}
