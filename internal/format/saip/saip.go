// Package saip reads an unprotected eSIM profile package, in the Trusted Connectivity Alliance's interoperable format
// up to version 3.3, and installs it as an eUICC would. It also writes a card as such a package.
package saip

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// A Profile is what a package installs.
type Profile struct {
	Type  string // the header's name for it
	ICCID string // the header's
	// MF has every file with its FCP. Contents lack the FF at their end.
	MF   *card.File
	PINs []card.PIN
	// USIM and ISIM are nil where the profile has no such application, or no keys for it.
	USIM, ISIM *AKA
	Management
	// Notes say what vsim cannot run, and what an eUICC may refuse. They never hold a key or a PIN.
	Notes []string
}

// Errors is all that is wrong with a profile, one to an error. None holds a key or a PIN.
type Errors []error

func (m Errors) Error() string { return errors.Join(m...).Error() }

// maxMessages bounds the mistakes, and the notes.
const maxMessages = 100

// The tags of the elements.
const (
	tagHeader tlv.Tag = 0xA0 + iota
	tagGeneric
	tagPINs
	tagPUKs
	tagAKA
	tagCDMA
	tagSecurityDomain
	tagRFM
	tagApplication
	tagNonStandard
	tagEnd
)

// A kind is a choice of ProfileElement.
type kind struct {
	name string
	read func(*reader, sequence)
}

var kinds = map[tlv.Tag]kind{
	tagHeader:         {"header", (*reader).readHeader},
	tagGeneric:        {"genericFileManagement", (*reader).readGeneric},
	tagPINs:           {"pinCodes", (*reader).readPINs},
	tagPUKs:           {"pukCodes", (*reader).readPUKs},
	tagAKA:            {"akaParameter", (*reader).readAKA},
	tagCDMA:           {"cdmaParameter", (*reader).readCDMA},
	tagSecurityDomain: {"securityDomain", (*reader).readSecurityDomain},
	tagRFM:            {"rfm", (*reader).readRFM},
	tagApplication:    {"application", (*reader).readApplication},
	tagNonStandard:    {"nonStandard", (*reader).readNonStandard},
	tagEnd:            {"end", func(*reader, sequence) {}},
	nested(32):        {"iot", (*reader).readIoT},
	nested(33):        {"opt-iot", (*reader).readIoT},
}

// A reader is an eUICC while it installs a profile.
type reader struct {
	Profile
	mistakes Errors

	element           string // names the one that is being read
	mandated          bool
	requiredTemplates []string

	fileSystem
	codes
	applications []*application
}

func (r *reader) stopped() bool { return r.full || len(r.mistakes) >= maxMessages }

func (r *reader) fail(format string, args ...any) { r.failAt(r.element, format, args...) }

func (r *reader) failAt(place, format string, args ...any) {
	if len(r.mistakes) < maxMessages {
		r.mistakes = append(r.mistakes, errors.New(place+": "+fmt.Sprintf(format, args...)))
	}
}

func (r *reader) note(format string, args ...any) { r.noteAt(r.element, format, args...) }

func (r *reader) noteAt(place, format string, args ...any) {
	switch {
	case len(r.Notes) < maxMessages-1:
		r.Notes = append(r.Notes, place+": "+fmt.Sprintf(format, args...))
	case len(r.Notes) < maxMessages:
		r.Notes = append(r.Notes, "there are more notes than these")
	}
}

// unknown is for what vsim has never heard of. An eUICC may skip that only in an element that is not mandated.
func (r *reader) unknown(what string) {
	if r.mandated {
		r.fail("vsim does not know %s, and the profile marks it as mandatory", what)
	} else {
		r.note("vsim does not know %s; it is left out", what)
	}
}

// Read reads a package in DER, hex or base64. The mistakes of one that it can follow come as [Errors].
func Read(data []byte) (*Profile, error) {
	der, err := unwrap(data)
	if err != nil {
		return nil, err
	}
	r := &reader{}
	if err := r.readElements(der); err != nil {
		return nil, append(r.mistakes, err)
	}
	if r.mf == nil && r.mistakes == nil {
		return nil, errors.New("the profile creates no MF")
	}
	if r.mf != nil && !r.stopped() {
		r.finishPINs()
		r.finishAKA()
		r.finishFiles()
	}
	if r.mistakes != nil {
		return nil, r.mistakes
	}
	return &r.Profile, nil
}

// readElements returns an error where it cannot go on.
func (r *reader) readElements(der []byte) error {
	for n, rest := 1, der; !r.stopped(); n++ {
		if len(rest) == 0 {
			return fmt.Errorf("the package is cut short: it has no end element after %s", r.element)
		}
		if n > maxElements {
			return fmt.Errorf("the package has more than the limit of %d elements", maxElements)
		}
		tag, length, body, err := tlv.ReadHeader(rest)
		k := kindOf(tag)
		switch at := len(der) - len(rest); {
		case err != nil:
			return fmt.Errorf("the package is cut short or damaged at byte %d, where element %d should start: %w", at, n, err)
		case length > len(body):
			return fmt.Errorf("the package is cut short: element %d (%s) at byte %d has %d of its %d bytes", n, k.name, at, len(body), length)
		}
		s := sequence{r.fail, body[:length]}
		r.element, rest = fmt.Sprintf("element %d (%s)", n, k.name), body[length:]
		if err := checkNesting(s.value, 1); err != nil {
			return fmt.Errorf("%s: %w", r.element, err)
		}
		if tag == tagHeader && n > 1 {
			return fmt.Errorf("%s: a second profile starts before the first has ended", r.element)
		}
		if header := s.inner(nested(0)); tag != tagHeader {
			r.mandated = header.has(0x80)
			if id := header.optional(0x81, "identification", 1, 3); id != nil {
				r.element = fmt.Sprintf("element %d (%s, identification %d)", n, k.name, number(id))
			}
		}
		if k.read(r, s); tag == tagEnd {
			if len(bytes.TrimLeft(rest, "\x00\r\n")) > 0 && bytes.Count(rest, []byte{0xFF}) < len(rest) {
				r.fail("%d more bytes follow it; a file holds one profile", len(rest))
			}
			break
		}
	}
	return nil
}

func kindOf(tag tlv.Tag) kind {
	if t, ok := templates[tag]; ok {
		return kind{t.element, func(r *reader, s sequence) { r.readTemplate(t, s) }}
	}
	if k, ok := kinds[tag]; ok {
		return k
	}
	return kind{fmt.Sprintf("tag %02X", uint32(tag)), func(r *reader, _ sequence) { r.unknown("this kind of element") }}
}

// lackedServices names the members of ServicesList that vsim cannot give, by their places. It gives the others up to
// lastService.
var lackedServices = map[tlv.Tag]string{
	0: "contactless", 3: "csim", 6: "cave", 9: "mbms", 10: "eap", 11: "javacard", 12: "multos", 15: "multiple-csim",
	20: "cat-tp", 24: "suciCalculatorApi", 25: "dns-resolution", 26: "scp11ac", 27: "scp11c-authorization-mechanism", 29: "eaka",
}

const lastService = 29

func (r *reader) readHeader(s sequence) {
	const newestMajor = 3
	if major := s.uint8(0x80, "major-version", 0); major < 1 || major > newestMajor {
		r.fail("the profile has version %d.%d of the format; vsim reads versions 1 to %d", major, s.uint8(0x81, "minor-version", 0), newestMajor)
	}
	r.Type = string(s.optional(0x82, "profileType", 0, 400))
	// Unlike in EF.ICCID, the digits are in their order.
	if iccid := s.octets(0x83, "iccid", 10, 10); iccid != nil {
		if r.ICCID = strings.TrimRight(fmt.Sprintf("%X", iccid), "F"); !isICCID(r.ICCID) {
			r.fail("iccid is %X; it needs 10 to 20 digits, filled with F", iccid)
		}
	}
	var lacked []string
	for tag := range tlv.All(s.inner(nested(5)).value) {
		name := lackedServices[tag-0x80]
		if tag < 0x80 || tag > 0x80+lastService {
			name = fmt.Sprintf("the service with tag %02X", uint32(tag))
		}
		if name != "" && len(lacked) < maxMessages && !slices.Contains(lacked, name) {
			lacked = append(lacked, name)
		}
	}
	if lacked != nil {
		r.note("the profile asks the eUICC for what vsim cannot run: %s", strings.Join(lacked, ", "))
	}
	for _, id := range s.inner(nested(6)).all(tagOID) {
		r.requiredTemplates = append(r.requiredTemplates, oid(id))
	}
	if s.has(0x84) {
		r.note("the policy rules are left out, since vsim has none")
	}
}

func isICCID(digits string) bool {
	return len(digits) >= 10 && strings.Trim(digits, "0123456789") == ""
}

func (r *reader) readNonStandard(s sequence) {
	r.unknown("the proprietary element of issuer " + oid(s.inner(0x81).value))
}

func (r *reader) readIoT(sequence) {
	r.fail("vsim does not know the default files of an IoT minimal profile; make the profile with the mf and usim elements")
}
