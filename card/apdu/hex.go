package apdu

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// ParseHex reads bytes as people write them: in either case, with 0x, spaces or colons.
// Its errors quote nothing of the text, which may be a key.
func ParseHex(text string) ([]byte, error) {
	var digits strings.Builder
	for group := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ':' || unicode.IsSpace(r) }) {
		digits.WriteString(strings.TrimPrefix(strings.TrimPrefix(group, "0x"), "0X"))
	}
	data, err := hex.DecodeString(digits.String())
	switch {
	case errors.Is(err, hex.ErrLength):
		return nil, OddDigitsError(digits.Len())
	case err != nil:
		return nil, errors.New("has a character that is not a hex digit")
	}
	return data, nil
}

// OddDigitsError is the number of digits of a hex text that ends in half a byte.
type OddDigitsError int

func (e OddDigitsError) Error() string {
	return fmt.Sprintf("has %d hex digits, an odd number", int(e))
}
