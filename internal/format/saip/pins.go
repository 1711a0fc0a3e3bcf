package saip

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// codes is the PINs and PUKs that have been defined so far.
type codes struct {
	pinContext *file // the directory to which the next PINs belong
	defined    []definedPIN
	puks       map[byte]counted
}

// counted is a code with its tries.
type counted struct {
	value           card.Code
	limit, failures uint8
}

type definedPIN struct {
	card.PIN
	element string
	dir     *file
	puk     byte // its reference, or 0
}

const (
	local   = 0x80 // in a key reference
	maxPINs = 256  // of all directories together
)

// isKeyReference follows TS 102 221 table 9.3.
func isKeyReference(key byte) bool {
	const universal = 0x11
	low := key &^ local
	return low >= 0x01 && low <= 0x08 || low >= 0x0A && low <= 0x0E || key == universal
}

// isDigits tells whether a code is that many digits or more, filled with FF.
func isDigits(code card.Code, least int) bool {
	digits := string(naa.Unpadded(code[:]))
	return len(digits) >= least && strings.Trim(digits, "0123456789") == ""
}

// readCode reads the fields that PINs and PUKs have in common. The value comes second in both.
func readCode(s sequence, name string, tries byte) (c counted, ok bool) {
	value := s.octets(0x81, name, len(c.value), len(c.value))
	limit, left := tries>>4, tries&0x0F
	if limit == 0 || left > limit {
		s.report("maxNumOfAttemps-retryNumLeft leaves %d of %d tries", left, limit)
		return c, false
	}
	copy(c.value[:], value)
	c.limit, c.failures = limit, limit-left
	return c, value != nil
}

func (r *reader) readPUKs(s sequence) {
	if r.puks == nil {
		r.puks = map[byte]counted{}
	}
	for _, entry := range s.need(nested(1), "pukCodes").list(nested(1)) {
		reference := entry.need(0x80, "keyReference").uint8(0x80, "keyReference", 0)
		entry.report = func(format string, args ...any) { r.fail("PUK %02X: "+format, append([]any{reference}, args...)...) }
		puk, ok := readCode(entry, "pukValue", entry.uint8(0x82, "maxNumOfAttemps-retryNumLeft", 0xAA))
		if _, twice := r.puks[reference]; twice {
			entry.report("it is defined twice")
		} else if ok && !isDigits(puk.value, len(puk.value)) {
			entry.report("pukValue must be 8 digits in ASCII")
		}
		r.puks[reference] = puk
	}
}

func (r *reader) readPINs(s sequence) {
	if !r.needMF() {
		return
	}
	choice := s.need(nested(1), "pinCodes").inner(nested(1))
	// A card's directories all share its PINs, so one that takes another's needs nothing more.
	if path := choice.optional(0x81, "filePath", 0, maxPath); path != nil {
		if dir := r.find(path); dir == nil || dir.Structure != card.Directory {
			r.fail("it shares the PINs of filePath %X, which leads to no directory that the profile has created so far", path)
		}
	}
	for _, entry := range choice.list(nested(0)) {
		if len(r.defined) == maxPINs {
			r.fail("it takes the profile beyond the limit of %d PINs", maxPINs)
			r.full = true
			return
		}
		r.readPIN(entry)
	}
}

func (r *reader) readPIN(s sequence) {
	const enabled, changeable, switchable = 1, 2, 4 // pinAttributes
	key := card.Key(s.need(0x80, "keyReference").uint8(0x80, "keyReference", 0))
	if !isKeyReference(byte(key)) {
		r.fail("keyReference %d is that of no PIN", key)
		return
	}
	s.report = func(format string, args ...any) { r.fail("%s: "+format, append([]any{key}, args...)...) }
	code, ok := readCode(s, "pinValue", s.uint8(0x84, "maxNumOfAttemps-retryNumLeft", 0x33))
	attributes := s.uint8(0x83, "pinAttributes", enabled|changeable|switchable)
	pin := definedPIN{
		PIN:     card.PIN{Key: key, Value: code.value, Enabled: attributes&enabled != 0, Limit: code.limit, Failures: code.failures},
		element: r.element, dir: cmp.Or(r.pinContext, r.mf), puk: s.uint8(0x82, "unblockingPINReference", 0),
	}
	switch {
	case !ok:
	case (key == card.KeyPIN1 || key == card.KeyPIN2) && !isDigits(pin.Value, 4):
		s.report("pinValue must be 4 to 8 digits in ASCII, filled with FF")
	case pin.Value == card.Code{}:
		s.report("pinValue is all zeros, which a card file cannot hold")
	case slices.ContainsFunc(r.defined, func(other definedPIN) bool { return other.Key == key && other.dir == pin.dir }):
		s.report("it is defined twice for %s", pin.dir.path())
	case attributes&changeable == 0, key == card.KeyPIN1 && attributes&switchable == 0:
		r.note("%s: pinAttributes forbids changing, enabling or disabling it, but the card allows that", key)
	}
	r.defined = append(r.defined, pin)
}

// finishPINs gives the card one PIN for each key reference. Of the local ones, the USIM's wins.
func (r *reader) finishPINs() {
	const room = 5 // beside the three of every card
	for i := range r.defined {
		pin := &r.defined[i]
		puk, ok := r.puks[pin.puk]
		if pin.puk != 0 && !ok {
			r.failAt(pin.element, "%s: unblockingPINReference names PUK %02X, which no pukCodes element defines", pin.Key, pin.puk)
		} else if pin.puk != 0 {
			pin.PUK, pin.PUKLimit, pin.PUKFailures = puk.value, puk.limit, puk.failures
		}
	}
	rank := func(pin definedPIN) int {
		if applicationName(pin.dir.AID) == "USIM" && pin.Key&local != 0 {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(r.defined, func(a, b definedPIN) int { return cmp.Or(cmp.Compare(a.Key, b.Key), rank(a)-rank(b)) })
	var winner definedPIN
	further := 0
	for _, pin := range r.defined {
		if pin.Key == winner.Key {
			if pin.PIN != winner.PIN {
				r.noteAt(pin.element, "%s of %s differs from that of %s; a card has one %[1]s, and takes the latter", pin.Key, pin.dir.path(), winner.dir.path())
			}
			continue
		}
		if winner = pin; !slices.Contains([]card.Key{card.KeyPIN1, card.KeyPIN2, card.KeyADM1}, pin.Key) {
			if further++; further > room {
				r.noteAt(pin.element, "%s is left out, since a card has room for %d keys beside PIN1, PIN2 and ADM1", pin.Key, room)
				continue
			}
		}
		r.PINs = append(r.PINs, pin.PIN)
	}
}
