package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/terminal/home"
)

func akaAUTSCommand() *cli.Command {
	return &cli.Command{
		Name:      "auts",
		Usage:     "decode a card's request for resynchronisation",
		ArgsUsage: "AUTS",
		Description: "AUTS is in hex, in base64 as SIP carries it, or the card's whole answer as vsim apdu prints it. " +
			"The result is the highest SQN that the card has accepted, and one that it will accept next.",
		Flags:  earlierChallengeFlags(),
		Action: akaAUTSAction,
	}
}

// autsResult is the JSON of an AUTS.
type autsResult struct {
	Application string  `json:"application"`
	SQN         aka.SQN `json:"sqn"`
	SEQ         uint64  `json:"seq"`
	IND         uint64  `json:"ind"`
	Next        aka.SQN `json:"next_sqn,omitempty"`
}

func akaAUTSAction(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	rand, err := earlierRAND(c)
	if err != nil {
		return err
	}
	auts, err := readAUTS(c)
	if err != nil {
		return err
	}
	s, err := loadHomeSubscriber(c)
	if err != nil {
		return err
	}
	sqn, err := aka.VerifyAUTS(s.Algorithm, rand, auts)
	if errors.Is(err, aka.ErrMAC) {
		return fmt.Errorf("%w: the AUTS answers another challenge, or comes from other keys than those of the %s", err, strings.ToUpper(s.Application))
	}
	if err != nil {
		return err
	}
	r := autsResult{Application: s.Application, SQN: sqn, SEQ: uint64(sqn >> s.IndBits), IND: uint64(sqn) & (1<<s.IndBits - 1)}
	next := "none is left"
	if after, err := s.SQNAfter(sqn); err == nil {
		r.Next, next = after, fmt.Sprint(after)
	}
	return printNamed(c, r, "application", r.Application, "SQN", fmt.Sprint(r.SQN), "SEQ", fmt.Sprint(r.SEQ), "IND", fmt.Sprint(r.IND), "next SQN", next)
}

func readAUTS(c *cli.Context) ([]byte, error) {
	text := strings.Trim(c.Args().First(), `" `)
	auts, err := apdu.ParseHex(text)
	if err != nil { // no length of an AUTS is a multiple of three, so its base64 ends in = and is never hex
		auts, err = base64.StdEncoding.DecodeString(text)
	}
	if err != nil {
		return nil, usageErrorf(c, "the AUTS is neither hex nor base64")
	}
	if inner := home.AUTSIn(auts); inner != nil {
		return inner, nil
	}
	return auts, nil
}
