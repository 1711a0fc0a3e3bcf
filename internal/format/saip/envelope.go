package saip

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/text"
)

// The limits on a package. A TS.48 profile has 12 kB, in 30 elements.
const (
	maxPackage  = 2 << 20        // bytes of DER
	maxText     = 4 * maxPackage // bytes of hex or base64
	maxElements = 4096
	maxNesting  = 16 // of data objects; the format needs 7

	sample = 1024 // bytes that tell what a file is
)

var (
	errTooLarge = fmt.Errorf("the profile package is larger than the limit of %d MiB", maxPackage>>20)
	errBound    = errors.New("this is a bound profile package, which is encrypted for one eUICC; " +
		"import the unprotected package (UPP) that the SM-DP+ was given")
	errProtected = errors.New("this is a protected profile package, which is encrypted; " +
		"import the unprotected package (UPP) that it was made from")
	errNotation = errors.New("this is a profile in ASN.1 value notation; encode it as DER, and import that")
	errNoHeader = errors.New("this is no profile package: it does not start with a profile header, in DER, hex or base64")
)

// The starts of what is not plain DER.
var (
	valueNotation = regexp.MustCompile(`(?m)^\s*[\w-]+\s+ProfileElement\s*::=`)
	boundInJSON   = []byte(`"boundProfilePackage"`)
)

// Is tells whether data starts as a profile package does, be it one that Read refuses.
func Is(data []byte) bool {
	head := data[:min(len(data), sample)]
	der, _ := decodeText(head) // the sample may end anywhere
	return !errors.Is(refusal(head), errNoHeader) || !errors.Is(refusal(der), errNoHeader)
}

// refusal returns nil for the start of an unprotected package.
func refusal(head []byte) error {
	const (
		tagBound, tagBoundResponse     = 0xBF36, 0xBF3A // SGP.22 §2.5.4 and §5.6.2
		tagSegment                     = 0x86           // §2.5.3
		cipherBlock, mac, shortSegment = 16, 8, 0x80
	)
	switch tag, length, rest, _ := tlv.ReadHeader(head); {
	case tag == tagHeader && bytes.HasPrefix(rest, []byte("\x80\x01")):
		return nil
	case tag == tagBound && bytes.HasPrefix(rest, []byte("\xBF\x23")), tag == tagBoundResponse && bytes.HasPrefix(rest, []byte("\xA0")),
		bytes.Contains(head, boundInJSON):
		return errBound
	case tag == tagSegment && length > shortSegment && length <= sample && length%cipherBlock == mac:
		return errProtected
	case valueNotation.Match(head):
		return errNotation
	}
	return errNoHeader
}

// unwrap returns the DER of a package.
func unwrap(data []byte) ([]byte, error) {
	err := refusal(data[:min(len(data), sample)])
	if errors.Is(err, errNoHeader) {
		if len(data) > maxText {
			return nil, errTooLarge
		}
		var damage error
		if data, damage = decodeText(data); damage != nil && refusal(data) == nil {
			return nil, damage
		}
		err = refusal(data[:min(len(data), sample)])
	}
	if err == nil && len(data) > maxPackage {
		err = errTooLarge
	}
	return data, err
}

var (
	armour       = regexp.MustCompile(`(?m)^\s*(-----.*-----|#.*)[ \t]*$`)
	hexSpelling  = strings.NewReplacer("0x", "", "0X", "", ":", "", ",", "")
	base64Digits = strings.NewReplacer("-", "+", "_", "/")
)

// decodeText reads hex or base64. With an error it returns what came before the damage.
func decodeText(data []byte) ([]byte, error) {
	decoded, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	digits := strings.Trim(strings.Join(strings.Fields(armour.ReplaceAllString(decoded, "")), ""), `"'`)
	// No package starts with two hex digits in base64.
	plain := hexSpelling.Replace(digits)
	if der, err := hex.DecodeString(plain); len(der) > 0 {
		switch {
		case errors.Is(err, hex.ErrLength):
			return der, errors.New("the hex has an odd number of digits, so the package is cut short or has lost one")
		case err != nil:
			return der, fmt.Errorf("the hex has a character that is no hex digit, after %d bytes", len(der))
		}
		return der, nil
	}
	der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(base64Digits.Replace(digits), "="))
	if err != nil {
		return der, fmt.Errorf("the base64 is damaged or cut short, after %d bytes", len(der))
	}
	return der, nil
}

// checkNesting tells whether a value is whole data objects all the way down, so that no later step need ask.
func checkNesting(value []byte, depth int) error {
	const constructed = 0x20
	if depth > maxNesting {
		return fmt.Errorf("its data objects are nested deeper than the limit of %d", maxNesting)
	}
	for len(value) > 0 {
		_, inner, rest, err := tlv.Next(value)
		if err != nil {
			return fmt.Errorf("it is not DER: %w", err)
		}
		if value[0]&constructed != 0 {
			if err := checkNesting(inner, depth+1); err != nil {
				return err
			}
		}
		value = rest
	}
	return nil
}
