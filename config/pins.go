package config

import (
	"encoding/hex"
	"regexp"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/cardfile/writer"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

const maxPINs = 8

type pinDefault struct {
	key        card.Key
	value, puk string
}

// pinDefaults lists the keys of "pins". One without a default value is on the card only where it is given.
var pinDefaults = []pinDefault{
	{card.KeyPIN1, "1234", "12345678"},
	{card.KeyPIN2, "5678", "12345678"},
	{card.KeyADM1, "88888888", ""},
	{key: card.KeyADM1 + 1},
	{key: card.KeyADM1 + 2},
	{key: card.KeyADM1 + 3},
	{key: card.KeyADM1 + 4},
}

// otherKey matches the names of the other key references of TS 102 221 table 9.3, which clones may need.
var otherKey = regexp.MustCompile(`^key_(0[2-8]|11|8[2-8a-e])$`)

// usualPIN returns a key without its codes, as it is unless the card file says otherwise.
func (r *reading) usualPIN(key card.Key) card.PIN {
	pin := card.PIN{Key: key, Enabled: key != card.KeyPIN1}
	if r.model != nil && (key == card.KeyADM1 || key == card.KeyADM1+1) {
		pin.Limit = sysmocom.ADMTries
	}
	return pin
}

func (r *reading) readPINs(s *section) (pins []card.PIN) {
	wanted := slices.Clip(pinDefaults)
	if r.model != nil && r.standard {
		wanted = slices.Clone(wanted)
		wanted[3].value = wanted[2].value // a model has ADM2
	}
	for _, e := range s.entries {
		if m := otherKey.FindStringSubmatch(e.name); m != nil {
			reference, _ := hex.DecodeString(m[1])
			if d := (pinDefault{key: card.Key(reference[0])}); !slices.Contains(wanted, d) {
				wanted = append(wanted, d)
			}
		}
	}
	for _, d := range wanted {
		v := s.get(writer.PINName(d.key))
		if v.absent() && d.value == "" {
			continue
		}
		pin := r.usualPIN(d.key)
		pin.Value, _ = card.ParseCode(d.value)
		pin.PUK, _ = card.ParseCode(d.puk)
		if !v.absent() && v.node.Kind == yaml.ScalarNode {
			pin.Value = readCode(v, pin)
		} else {
			pin = fields(v, func(s *section) card.PIN { return readPIN(s, pin) })
		}
		pins = append(pins, pin)
	}
	if len(pins) > maxPINs {
		s.fail("gives the card %d PINs and keys; the limit is %d, with pin1, pin2 and adm1", len(pins), maxPINs)
	}
	return pins
}

func readPIN(s *section, pin card.PIN) card.PIN {
	code := s.get("value")
	if pin.Value == (card.Code{}) {
		code.required()
	}
	pin.Value = readCode(code, pin)
	if puk := s.get("puk").digits(8, 8); puk != "" {
		pin.PUK = card.Code([]byte(puk))
	}
	pin.Enabled = s.get("enabled").flag(pin.Enabled)
	pin.Limit = number(s.get("max_tries"), 1, card.MaxTries, pin.Limit)
	pin.PUKLimit = number(s.get("max_puk_tries"), 1, card.MaxTries, pin.PUKLimit)
	tries, pukTries := pin.Limits()
	pin.Failures = tries - number(s.get("tries"), 0, tries, tries)
	pin.PUKFailures = pukTries - number(s.get("puk_tries"), 0, pukTries, pukTries)
	return pin
}

// readCode reads a PIN. Vendors also give administrative keys as 16 hex digits, or as eight characters.
func readCode(v value, pin card.PIN) card.Code {
	text, ok := v.word()
	if !ok {
		return pin.Value
	}
	code, err := card.ParseCode(text)
	raw, _ := apdu.ParseHex(text)
	switch {
	case err == nil:
	case pin.Key == card.KeyPIN1 || pin.Key == card.KeyPIN2:
		v.failWith(err)
	case len(raw) == len(code):
		code = card.Code(raw)
	case len(text) == len(code):
		code = card.Code([]byte(text))
	default:
		v.fail("must be 4 to 8 digits, 8 characters or 16 hex digits")
	}
	return code
}
