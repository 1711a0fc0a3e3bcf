package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/terminal/home"
	"github.com/vsim-project/vsim/internal/terminal/ims"
)

func akaChallengeCommand() *cli.Command {
	return &cli.Command{
		Name:  "challenge",
		Usage: "make a challenge",
		Description: "It prints RAND and AUTN, the nonce of SIP's AKAv1-MD5, the AUTHENTICATE command that carries them, " +
			"and what the card will answer. A card accepts an SQN once, so name the running card, or give --sqn.",
		Flags: akaFlags(
			&cli.StringFlag{Name: "sqn", Usage: "use sequence number `N`, in decimal or after 0x", DefaultText: "the next that the card accepts"},
			&cli.StringFlag{Name: "rand", Usage: "use this RAND in `HEX`", DefaultText: "a random one"},
			&cli.StringFlag{Name: "amf", Usage: "use this AMF in `HEX`", DefaultText: "the card file's auth.amf"},
			gbaFlag(), showSecretsFlag(),
		),
		Action: akaChallengeAction,
	}
}

func gbaFlag() cli.Flag {
	return &cli.BoolFlag{Name: "gba", Usage: "bootstrap GBA_U, with AUTN* and the last bit of RES flipped", DisableDefaultText: true}
}

// challengeResult is the JSON of a challenge.
type challengeResult struct {
	Application string  `json:"application"`
	SQN         aka.SQN `json:"sqn"`
	RAND        string  `json:"rand"`
	AUTN        string  `json:"autn"`
	Nonce       string  `json:"nonce"`
	APDU        string  `json:"apdu"`
	XRES        string  `json:"xres"`
	CK          string  `json:"ck"`
	IK          string  `json:"ik"`
}

func akaChallengeAction(c *cli.Context) error {
	givenRAND, badRAND := hexOption(c, "rand", len(aka.RAND{}))
	amf, badAMF := hexOption(c, "amf", len(aka.AMF{}))
	if err := errors.Join(wantArgs(c, 0, 0), badRAND, badAMF); err != nil {
		return err
	}
	s, err := loadHomeSubscriber(c)
	if err != nil {
		return err
	}
	sqn, err := challengeSQN(c, s)
	if err != nil {
		return err
	}
	var random aka.RAND
	if copy(random[:], givenRAND) == 0 {
		rand.Read(random[:])
	}
	copy(s.AMF[:], amf)

	v := aka.NewVector(s.Algorithm, random, sqn, s.AMF)
	context, data, autnName := naa.ContextAKA, []byte(nil), "AUTN"
	if c.Bool("gba") {
		v, context, data, autnName = v.GBA(s.GBAHash), naa.ContextGBA, []byte{naa.ModeBootstrap}, "AUTN*"
	}
	r := challengeResult{
		Application: s.Application, SQN: sqn, RAND: fmt.Sprintf("%x", v.RAND), AUTN: fmt.Sprintf("%x", v.AUTN),
		Nonce: ims.Nonce(v), APDU: authenticateAPDU(context, naa.AppendLV(data, v.RAND[:], v.AUTN)),
		XRES: secretHex(c, v.Keys.RES), CK: secretHex(c, v.Keys.CK), IK: secretHex(c, v.Keys.IK),
	}
	return printNamed(c, r, "application", r.Application, "SQN", fmt.Sprint(r.SQN), "RAND", r.RAND, autnName, r.AUTN,
		"nonce", r.Nonce, "APDU", r.APDU, "XRES", r.XRES, "CK", r.CK, "IK", r.IK)
}

func challengeSQN(c *cli.Context, s home.Subscriber) (aka.SQN, error) {
	if !c.IsSet("sqn") {
		return s.SQNAfter(s.Highest)
	}
	return parseSQN(c, c.String("sqn"))
}

// parseSQN reads a decimal number, also after a leading zero, or a hexadecimal one after 0x.
func parseSQN(c *cli.Context, text string) (aka.SQN, error) {
	const bits = 48
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}
	sqn, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, usageErrorf(c, "the SQN must be a whole number from 0 to %d", aka.MaxSQN)
	}
	return aka.SQN(sqn), nil
}
