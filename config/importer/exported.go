package importer

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// An exported card is a card file that `vsim export` wrote, by itself or at the end of a script for pySim-shell.
type exported struct {
	format Format
	text   []byte
}

func (x *exported) convert(options Options) (Result, []error) {
	e := &subscriber.Record{}
	if fillIn(e, options); e.Supplied != 0 {
		return Result{}, []error{errors.New("it holds a whole card; leave out the options for its ATR, keys and PINs")}
	}
	made, ok := parseCard(e, x.text, func(line int, _, text string) {
		if line > 0 {
			text = fmt.Sprintf("line %d of the card file: %s", line, text)
		}
		e.Fail(subscriber.None, "%s", text)
	})
	if !ok {
		return Result{}, e.Problems
	}
	return Result{Format: x.format, Cards: []Card{made}}, nil
}

// preferExported returns the whole card that `vsim export` put beside a subscriber's fields, unless those have been
// changed since. Then it returns plain, which was made from them.
func preferExported(e *subscriber.Record, plain Card) Card {
	text, err := base64.RawURLEncoding.DecodeString(e.Values[subscriber.WholeCard])
	var whole *config.Definition
	if err == nil {
		whole, err = config.Parse(parsedName, text)
	}
	if err != nil {
		e.Fail(subscriber.None, "its vsim_card is damaged; export the card again, or remove vsim_card")
		return Card{}
	}
	if fields, err := config.Parse(parsedName, plain.Text); err == nil && agree(fields, whole, e) {
		return newCard(whole, text)
	}
	e.Notef("its fields were changed after vsim exported it, so they alone make the card, and vsim_card is ignored")
	return plain
}

// agree says whether an application of the whole card is the subscriber that the fields describe.
func agree(fields, whole *config.Definition, e *subscriber.Record) bool {
	want, err := fields.Subscriber("")
	if err != nil || e.Supplied != 0 {
		return false
	}
	return slices.ContainsFunc([]string{"usim", "isim", "sim"}, func(application string) bool {
		s, err := whole.Subscriber(application)
		return err == nil && s.IMSI == want.IMSI && s.AlgorithmName == want.AlgorithmName && s.AMF == want.AMF &&
			bytes.Equal(s.K, want.K) && bytes.Equal(s.OPc, want.OPc) &&
			(e.Values[subscriber.IndBits] == "" || s.IndBits == want.IndBits) &&
			(e.Values[subscriber.ICCID] == "" || s.ICCID == want.ICCID) &&
			(e.Values[subscriber.MSISDN] == "" || strings.TrimPrefix(s.MSISDN, "+") == strings.TrimPrefix(want.MSISDN, "+"))
	}) && samePINs(fields, whole, e)
}

func samePINs(fields, whole *config.Definition, e *subscriber.Record) bool {
	if e.Values[subscriber.PIN1] == "" {
		return true // the format has no PINs
	}
	codes := func(d *config.Definition) (all []card.Code) {
		if c, err := d.Build(); err == nil {
			for _, pin := range c.Secrets()[:len(pinKeys)] {
				all = append(all, pin.Value, pin.PUK)
			}
		}
		return all
	}
	return slices.Equal(codes(fields), codes(whole))
}
