package uicc

import (
	"errors"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Answer is a card's answer to a challenge whose MAC is right: keys, or an AUTS if it has used the sequence number.
type Answer struct {
	Keys aka.Keys
	AUTS []byte
}

// Authenticate has the card answer a challenge. For a wrong MAC the error wraps [apdu.StatusIncorrectMAC].
func (c *Card) Authenticate(rand aka.RAND, autn []byte) (Answer, error) {
	var response []byte
	err := inSession(c.link, func(s *session) error {
		fcp, err := c.selectApplication(s)
		if err != nil {
			return err
		}
		return c.pin.ifNeeded(s, fcp, func() error {
			var status apdu.Status
			response, status = s.send(apdu.Authenticate, 0, byte(naa.ContextAKA), naa.AppendLV(nil, rand[:], autn))
			return refusal(status, "AUTHENTICATE")
		})
	})
	if err != nil {
		return Answer{}, err
	}
	return parseAnswer(response)
}

// parseAnswer reads TS 31.103 §7.1.2.1. A USIM may add a Kc.
func parseAnswer(response []byte) (Answer, error) {
	if len(response) > 0 {
		keys, _ := naa.SplitLV(response[1:], 3)
		auts, _ := naa.SplitLV(response[1:], 1)
		switch {
		case response[0] == naa.TagSuccess && keys != nil && len(keys[0]) > 0:
			return Answer{Keys: aka.Keys{RES: keys[0], CK: keys[1], IK: keys[2]}}, nil
		case response[0] == naa.TagResync && auts != nil && len(auts[0]) > 0:
			return Answer{AUTS: auts[0]}, nil
		}
	}
	return Answer{}, errors.New("the card's answer to AUTHENTICATE holds neither keys nor an AUTS")
}
