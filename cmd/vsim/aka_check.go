package main

import (
	"crypto/hmac"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/terminal/ims"
)

func akaCheckCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "check the response to a challenge",
		ArgsUsage: "RESPONSE",
		Description: "RESPONSE is RES in hex, the card's whole answer as vsim apdu prints it, or an Authorization header of " +
			"AKAv1-MD5, which names its challenge itself. A wrong response gives exit status 1.",
		Flags: earlierChallengeFlags(
			&cli.StringFlag{Name: "method", Usage: "the `METHOD` of the request with the header", DefaultText: "REGISTER, or GET with --gba"},
			gbaFlag(),
		),
		Action: akaCheckAction,
	}
}

// verdict is the JSON of a check.
type verdict struct {
	Application string `json:"application"`
	OK          bool   `json:"ok"`
	Reason      string `json:"reason,omitempty"`
}

// claim is a response: the challenge that it answers, and whether it shows that its sender has these keys.
type claim struct {
	rand   aka.RAND
	proves func(aka.Keys) bool
	resync bool // it looks like an answer with an AUTS
}

func akaCheckAction(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	read := hexClaim
	if strings.Contains(c.Args().First(), "=") {
		read = headerClaim
	}
	response, err := read(c)
	if err != nil {
		return err
	}
	s, err := loadHomeSubscriber(c)
	if err != nil {
		return err
	}
	v := verdict{Application: s.Application, Reason: response.fault(s, c.Bool("gba"))}
	switch v.OK = v.Reason == ""; {
	case wantsJSON(c):
		if err := printJSON(c, v); err != nil || v.OK {
			return err
		}
		return exitStatus(exitFailure)
	case !v.OK:
		return errors.New("the response is wrong: " + v.Reason)
	}
	_, err = fmt.Fprintln(c.App.Writer, "the response is right")
	return err
}

// fault says what is wrong with the response, or returns "".
func (r claim) fault(s homeSubscriber, gba bool) string {
	matches := func(algorithm aka.Algorithm, gba bool) bool {
		v := aka.NewVector(algorithm, r.rand, 0, aka.AMF{}) // the keys depend on RAND alone
		if gba {
			v = v.GBA(s.GBAHash)
		}
		return r.proves(v.Keys)
	}
	switch swapped, hasOP := aka.SwapOP(s.Algorithm); {
	case matches(s.Algorithm, gba):
		return ""
	case r.resync:
		return "the card asks for resynchronisation; give its answer to `vsim aka auts`"
	case matches(s.Algorithm, false):
		return "it would be right without --gba"
	case matches(s.Algorithm, true):
		return "it would be right with --gba"
	case hasOP && matches(swapped, gba):
		return "it would be right if the card file's OP were read as OPc, or its OPc as OP"
	}
	return "it answers another challenge, or comes from other keys than those of the " + strings.ToUpper(s.Application)
}

func hexClaim(c *cli.Context) (claim, error) {
	rand, err := earlierRAND(c)
	if err != nil {
		return claim{}, err
	}
	given, err := apdu.ParseHex(c.Args().First())
	if err != nil {
		return claim{}, usageErrorf(c, "the response %v", err)
	}
	is := func(want []byte) bool {
		return hmac.Equal(given, want) || hmac.Equal(given, apdu.StatusOK.Append(slices.Clone(want)))
	}
	isAnswer := func(values ...aka.Key) bool { return is(naa.AppendLV([]byte{naa.TagSuccess}, values...)) }
	return claim{rand: rand, resync: autsIn(given) != nil, proves: func(k aka.Keys) bool {
		// RES alone, then the answers of GBA, of AKA, and of a USIM's AKA with Kc.
		return is(k.RES) || isAnswer(k.RES) || isAnswer(k.RES, k.CK, k.IK) || isAnswer(k.RES, k.CK, k.IK, k.Kc())
	}}, nil
}

func headerClaim(c *cli.Context) (claim, error) {
	method := "REGISTER"
	if c.IsSet("method") {
		method = c.String("method")
	} else if c.Bool("gba") {
		method = "GET" // of the Ub interface
	}
	header, err := ims.ParseAuthorization(method, c.Args().First())
	if err != nil {
		return claim{}, err
	}
	rand := header.RAND
	if c.IsSet("rand") || c.IsSet("nonce") {
		rand, err = earlierRAND(c)
	}
	return claim{rand: rand, proves: func(k aka.Keys) bool { return rand == header.RAND && header.Proves(k.RES) }}, err
}
