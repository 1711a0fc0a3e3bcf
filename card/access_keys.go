package card

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Key is a key reference (TS 102 221 table 9.3).
type Key byte

// The keys of a default card. ADM2 and the following come right after ADM1.
const (
	KeyPIN1 Key = 0x01
	KeyPIN2 Key = 0x81
	KeyADM1 Key = 0x0A
)

func (k Key) administrative() bool { return k&0x7F >= KeyADM1 && k&0x7F <= KeyADM1+4 }

// String returns the key's name, such as PIN1.
func (k Key) String() string {
	switch {
	case k == KeyPIN1:
		return "PIN1"
	case k == KeyPIN2:
		return "PIN2"
	case k >= KeyADM1 && k <= KeyADM1+4:
		return fmt.Sprintf("ADM%d", k-KeyADM1+1)
	}
	return fmt.Sprintf("key %02X", byte(k))
}

// needed is the reason for a refusal. The common ones are constants, so that a refused read allocates nothing.
func (k Key) needed() string {
	switch k {
	case KeyPIN1:
		return "the access rule needs PIN1"
	case KeyADM1:
		return "the access rule needs ADM1"
	}
	return "the access rule needs " + k.String()
}

const (
	maxKeys      = 8 // one byte of an FCP tells which are enabled
	pinLength    = 8
	minPINDigits = 4
	maxPINTries  = 3
	maxPUKTries  = 10
	maxADMTries  = 10
)

// Code is a PIN or an unblock key as it is sent: ASCII digits, with FF up to eight bytes.
// It prints as a placeholder.
type Code [pinLength]byte

// ParseCode reads four to eight digits. Its error quotes none of them.
func ParseCode(digits string) (Code, error) {
	if len(digits) < minPINDigits || len(digits) > pinLength || strings.Trim(digits, "0123456789") != "" {
		return Code{}, errors.New("must be 4 to 8 digits")
	}
	return Code([]byte(digits + blank(pinLength-len(digits)))), nil
}

// digits returns the digits, and false where the code is not a well-formed PIN.
func (c Code) digits() (string, bool) {
	digits, _, _ := strings.Cut(string(c[:]), "\xFF")
	parsed, err := ParseCode(digits)
	return digits, err == nil && parsed == c
}

// Text discloses the code: its digits, or where it is not made of those, its hex.
func (c Code) Text() string {
	if digits, ok := c.digits(); ok {
		return digits
	}
	return hex.EncodeToString(c[:])
}

func (Code) String() string { return "(secret)" }

// PIN is a key with its value, as a profile gives it.
type PIN struct {
	Key     Key
	Value   Code
	PUK     Code // zero where the key cannot be unblocked
	Enabled bool
	// Failures and PUKFailures count the wrong tries since the last right one.
	Failures, PUKFailures uint8
	// Limit and PUKLimit are how many wrong tries block the key and its unblock key. 0 means [Key.MaxTries].
	Limit, PUKLimit uint8
}

// MaxTries is the highest limit of tries that a status word can count.
const MaxTries = 15

// MaxTries returns how many wrong values block the key, and how many its unblock key, unless a [PIN] says otherwise.
func (k Key) MaxTries() (value, puk uint8) {
	if k.administrative() {
		return maxADMTries, maxPUKTries
	}
	return maxPINTries, maxPUKTries
}

// Limits returns how many wrong values block this key, and how many its unblock key.
func (p PIN) Limits() (value, puk uint8) {
	value, puk = p.Key.MaxTries()
	return cmp.Or(p.Limit, value), cmp.Or(p.PUKLimit, puk)
}

// pin is a key's present state.
type pin struct {
	basis           digest
	value, puk      Code
	key             Key
	tries, pukTries uint8
	limit, pukLimit uint8 // as in PIN
	enabled         bool
	replaced        bool // by SetPIN, so the unblock key and the limits may differ from the profile's
}

func newPIN(given PIN) pin {
	tries, pukTries := given.Limits()
	p := pin{
		key: given.Key, value: given.Value, puk: given.PUK, enabled: given.Enabled, limit: given.Limit, pukLimit: given.PUKLimit,
		tries: tries - min(tries, given.Failures), pukTries: pukTries - min(pukTries, given.PUKFailures),
	}
	p.basis = p.fingerprint()
	return p
}

func (p pin) limits() (value, puk uint8) {
	return PIN{Key: p.key, Limit: p.limit, PUKLimit: p.pukLimit}.Limits()
}

// secret undoes newPIN.
func (p pin) secret() PIN {
	tries, pukTries := p.limits()
	return PIN{p.key, p.value, p.puk, p.enabled, tries - p.tries, pukTries - p.pukTries, p.limit, p.pukLimit}
}

// fingerprint equals the basis while the key is as the profile has it.
func (p pin) fingerprint() digest {
	p.replaced = p.limit != 0 || p.pukLimit != 0
	return digestOf(string(encodePIN(p)[digestLength:]), string(p.puk[:]))
}

func (p PIN) check() error {
	if max(p.Limit, p.PUKLimit) > MaxTries {
		return fmt.Errorf("%s may have at most %d tries", p.Key, MaxTries)
	}
	return nil
}

// PIN returns a key as it is now, and false where the card lacks it.
func (x *Call) PIN(key Key) (PIN, bool) {
	if p := x.card.pin(key); p != nil {
		return p.secret(), true
	}
	return PIN{}, false
}

// SetPIN replaces all that the card knows of one of its keys.
func (x *Call) SetPIN(next PIN) error {
	p := x.card.pin(next.Key)
	if p == nil {
		return fmt.Errorf("the card has no %s", next.Key)
	}
	if err := next.check(); err != nil {
		return err
	}
	x.notePIN(p)
	basis := p.basis
	*p = newPIN(next)
	p.basis, p.replaced = basis, true
	return nil
}

func (c *Card) addPINs(pins []PIN) error {
	if len(pins) > maxKeys {
		return fmt.Errorf("the card has %d PINs and keys; it may have %d", len(pins), maxKeys)
	}
	c.pins = make([]pin, 0, len(pins))
	for _, given := range pins {
		if c.pin(given.Key) != nil {
			return fmt.Errorf("the card has %s twice", given.Key)
		}
		if err := given.check(); err != nil {
			return err
		}
		at := len(c.pins)
		if given.Key == KeyPIN1 {
			at = 0 // clients take the first key in an FCP for it
		}
		c.pins = slices.Insert(c.pins, at, newPIN(given))
	}
	return nil
}

// keySet has a bit for each of a card's keys, by its place among them.
type keySet uint8

func (s keySet) has(i int) bool { return i >= 0 && s&(1<<i) != 0 }

func (s *keySet) remove(i int) {
	if i >= 0 {
		*s &^= 1 << i
	}
}

func (c *Card) pinIndex(key Key) int {
	for i := range c.pins {
		if c.pins[i].key == key {
			return i
		}
	}
	return -1
}

func (c *Card) pin(key Key) *pin {
	if i := c.pinIndex(key); i >= 0 {
		return &c.pins[i]
	}
	return nil
}

// heldKeys returns the keys whose conditions are met: those verified in this session, and those disabled.
func (c *Card) heldKeys() keySet {
	held := c.session.verified
	for i := range c.pins {
		if !c.pins[i].enabled {
			held |= 1 << i
		}
	}
	return held
}

// PINStatus is what may be told of a key.
type PINStatus struct {
	Key               Key
	Enabled, Verified bool
	Tries, PUKTries   uint8
}

// PINs returns the state of each key.
func (c *Card) PINs() []PINStatus {
	all := make([]PINStatus, len(c.pins))
	for i, p := range c.pins {
		all[i] = PINStatus{p.key, p.enabled, c.session.verified.has(i), p.tries, p.pukTries}
	}
	return all
}

// Secrets returns the keys with their present values, as a profile would give them.
func (c *Card) Secrets() []PIN {
	all := make([]PIN, len(c.pins))
	for i, p := range c.pins {
		all[i] = p.secret()
	}
	return all
}
