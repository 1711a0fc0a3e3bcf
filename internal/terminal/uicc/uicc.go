// Package uicc uses a card as an IMS terminal does, by APDUs alone: it reads the identities of the ISIM or the USIM,
// and has it answer challenges. The card may be in memory or in a PC/SC reader.
package uicc

import (
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Link carries commands to a card.
type Link interface {
	// Transmit returns the card's response, with its status word.
	Transmit(command []byte) ([]byte, error)
}

// errReset is how a Link says that another program has reset the card. The link works again, in a new session.
var errReset = errors.New("another program keeps resetting the card")

// Card is one application of a card. It is not safe for concurrent use.
type Card struct {
	Identity
	link Link
	aid  []byte
	pin  pin
}

// session is a run of commands on one logical channel.
type session struct {
	link    Link
	channel apdu.Channel
	err     error // the link's first, after which nothing is sent
}

// inSession runs work on a logical channel of its own, as a phone does with the ISIM, so that other clients of the
// reader keep their selection. A card without a free channel is used on the basic one.
func inSession(link Link, work func(*session) error) error {
	const (
		open, shut  = 0x00, 0x80
		lastChannel = 19
	)
	attempt := func() error {
		s := &session{link: link}
		if data, status := s.receive(apdu.ManageChannel, open, 0, 1); succeeded(status) && len(data) == 1 && data[0] <= lastChannel {
			s.channel = apdu.Channel(data[0])
		}
		err := work(s)
		if s.err != nil {
			return s.err
		}
		if channel := s.channel; channel != 0 {
			s.channel = 0
			_, _ = s.send(apdu.ManageChannel, shut, byte(channel), nil) // the work is done either way
		}
		return err
	}
	if err := attempt(); !errors.Is(err, errReset) {
		return err
	}
	return attempt()
}

// Transmit implements apdu.Transmitter.
func (s *session) Transmit(dst, command []byte) []byte {
	var response []byte
	if s.err == nil {
		response, s.err = s.link.Transmit(command)
	}
	if s.err == nil && len(response) < 2 {
		s.err = errors.New("the card answered without a status word")
	}
	if s.err != nil {
		return apdu.StatusTechnicalProblem.Append(dst)
	}
	return append(dst, response...)
}

// class addresses the channel (TS 102 221 §10.1.1).
func (s *session) class() byte {
	const firstFurther = 4
	if s.channel < firstFurther {
		return byte(s.channel)
	}
	return 0x40 | byte(s.channel-firstFurther)
}

func (s *session) send(instruction apdu.Instruction, p1, p2 byte, data []byte) ([]byte, apdu.Status) {
	return apdu.Exchange(s, naa.AppendLV([]byte{s.class(), byte(instruction), p1, p2}, data))
}

// receive asks for up to 256 bytes.
func (s *session) receive(instruction apdu.Instruction, p1, p2 byte, length int) ([]byte, apdu.Status) {
	return apdu.Exchange(s, []byte{s.class(), byte(instruction), p1, p2, byte(length)})
}

func succeeded(status apdu.Status) bool {
	kind, _ := status.Kind()
	return kind == apdu.StatusOK || kind == apdu.StatusProactivePending
}

// refusal is nil after a success. Otherwise it wraps the status word. what completes "the card refuses".
func refusal(status apdu.Status, what string) error {
	if succeeded(status) {
		return nil
	}
	return fmt.Errorf("the card refuses %s: %w", what, status)
}
