package importer

import (
	"bytes"
	"encoding/base64"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/format/pysim"
)

// An exported card is a card file that `vsim export` wrote, by itself or at the end of a script for pySim-shell.
type exported struct {
	format Format
	file   cardFile
}

func readProgram(script string) (source, error) {
	text, err := pysim.CardFile(script)
	return &exported{format: PySimExport, file: cardFile{text: text}}, err
}

func (x *exported) convert(options Options) (Result, []error) {
	e := &entry{}
	if e.fillIn(options); e.optional != 0 {
		return Result{}, []error{errors.New("it holds a whole card; leave out the options for its ATR, keys and PINs")}
	}
	made, ok := x.file.card(e)
	if !ok {
		return Result{}, e.problems
	}
	return Result{Format: x.format, Cards: []Card{made}}, nil
}

// preferExported returns the whole card that `vsim export` put beside a subscriber's fields, unless those have been
// changed since. Then it returns plain, which was made from them.
func preferExported(e *entry, plain Card) Card {
	text, err := base64.RawURLEncoding.DecodeString(e.values[wholeCard])
	var whole *config.Definition
	if err == nil {
		whole, err = config.Parse(parsedName, text)
	}
	if err != nil {
		e.fail(noField, "its vsim_card is damaged; export the card again, or remove vsim_card")
		return Card{}
	}
	if fields, err := config.Parse(parsedName, plain.Text); err == nil && agree(fields, whole, e) {
		return newCard(whole, text)
	}
	e.note = "its fields were changed after vsim exported it, so they alone make the card, and vsim_card is ignored"
	return plain
}

// agree says whether an application of the whole card is the subscriber that the fields describe.
func agree(fields, whole *config.Definition, e *entry) bool {
	want, err := fields.Subscriber("")
	if err != nil || e.optional != 0 {
		return false
	}
	return slices.ContainsFunc([]string{"usim", "isim", "sim"}, func(application string) bool {
		s, err := whole.Subscriber(application)
		return err == nil && s.IMSI == want.IMSI && s.AlgorithmName == want.AlgorithmName && s.AMF == want.AMF &&
			bytes.Equal(s.K, want.K) && bytes.Equal(s.OPc, want.OPc) &&
			(e.values[iccid] == "" || s.ICCID == want.ICCID) &&
			(e.values[msisdn] == "" || strings.TrimPrefix(s.MSISDN, "+") == strings.TrimPrefix(want.MSISDN, "+"))
	}) && samePINs(fields, whole, e)
}

func samePINs(fields, whole *config.Definition, e *entry) bool {
	if e.values[pin1] == "" {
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

var cardFileKey = regexp.MustCompile(`(?mi)^["']?(auth|authentication|standard_files)["']?[ \t]*:`)

// isCardFile lets the export of a card file be imported like any other.
func isCardFile(text string) bool {
	if len(text) > config.MaxFileSize {
		return false
	}
	if !isJSON(text) {
		return cardFileKey.MatchString(text)
	}
	_, err := config.Parse(parsedName, []byte(text)) // a subscriber in JSON may have such a key too
	return err == nil
}
