package config

import (
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// pinDefaults lists the keys of "pins". One without a default value is on the card only where it is given.
var pinDefaults = []struct {
	key        card.Key
	value, puk string
}{
	{card.KeyPIN1, "1234", "12345678"},
	{card.KeyPIN2, "5678", "12345678"},
	{card.KeyADM1, "88888888", ""},
	{key: card.KeyADM1 + 1},
	{key: card.KeyADM1 + 2},
	{key: card.KeyADM1 + 3},
	{key: card.KeyADM1 + 4},
}

func pinName(key card.Key) string { return strings.ToLower(key.String()) }

func readPINs(s *section) (pins []card.PIN) {
	for _, d := range pinDefaults {
		v := s.get(pinName(d.key))
		if v.absent() && d.value == "" {
			continue
		}
		pin := card.PIN{Key: d.key, Enabled: d.key != card.KeyPIN1}
		pin.Value, _ = card.ParseCode(d.value)
		pin.PUK, _ = card.ParseCode(d.puk)
		if !v.absent() && v.node.Kind == yaml.ScalarNode {
			pin.Value = readCode(v, pin)
		} else {
			pin = fields(v, func(s *section) card.PIN { return readPIN(s, pin) })
		}
		pins = append(pins, pin)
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
	tries, pukTries := pin.Key.MaxTries()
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
