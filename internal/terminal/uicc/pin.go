package uicc

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// AskPIN gets the PIN from the user. triesLeft is 0 if the card does not tell.
type AskPIN func(triesLeft int) (string, error)

// pin is asked for once, and kept for a card that is reset later.
type pin struct {
	ask   AskPIN
	block []byte // as VERIFY takes it, once the card has accepted it
}

// ifNeeded runs work, and again after a VERIFY if the card wants one. fcp is the application's.
func (p *pin) ifNeeded(s *session, fcp []byte, work func() error) error {
	if err := work(); !errors.Is(err, apdu.StatusSecurityNotSatisfied) {
		return err
	} else if reference, enabled := applicationPIN(fcp); !enabled {
		return err
	} else if err := p.verify(s, reference); err != nil {
		return err
	}
	return work()
}

var errBlocked = errors.New("the card's PIN is blocked; unblock it with its PUK")

// verify spends at most one try.
func (p *pin) verify(s *session, reference byte) error {
	const shortest, longest = 4, 8
	block := p.block
	if p.block = nil; block == nil {
		_, status := s.send(apdu.VerifyPIN, 0, reference, nil)
		kind, tries := status.Kind()
		switch {
		case s.err != nil:
			return s.err
		case status == apdu.StatusBlocked || status == apdu.StatusTriesLeft:
			return errBlocked
		case kind != apdu.StatusTriesLeft:
			tries = 0
		}
		digits, err := p.ask(tries)
		if err != nil {
			return err
		}
		if len(digits) < shortest || len(digits) > longest || strings.Trim(digits, "0123456789") != "" {
			return errors.New("a PIN has 4 to 8 digits; this one was not sent to the card")
		}
		block = naa.Pad([]byte(digits), longest)
	}
	_, status := s.send(apdu.VerifyPIN, 0, reference, block)
	if kind, tries := status.Kind(); kind == apdu.StatusTriesLeft {
		return fmt.Errorf("the PIN is wrong; tries left: %d", tries)
	}
	if succeeded(status) {
		p.block = block
	}
	return refusal(status, "the PIN")
}

// applicationPIN finds the enabled PIN of an application in its PIN status template (TS 102 221 §9.5.2).
// Without a template it is PIN1.
func applicationPIN(fcp []byte) (reference byte, enabled bool) {
	const (
		tagTemplate, tagEnabled, tagReference tlv.Tag = 0xC6, 0x90, 0x83
		first, last, universal                        = 0x01, 0x08, 0x11
	)
	template, ok := tlv.Find(fcp, tagTemplate)
	if !ok {
		return first, true
	}
	bits, _ := tlv.Find(template, tagEnabled)
	i := 0
	for tag, value := range tlv.All(template) {
		if tag != tagReference || len(value) != 1 {
			continue
		}
		if key := value[0]; (key >= first && key <= last || key == universal) && i/8 < len(bits) && bits[i/8]&(0x80>>(i%8)) != 0 {
			return key, true
		}
		i++
	}
	return 0, false
}
