package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

func akaNAFCommand() *cli.Command {
	return &cli.Command{
		Name:      "naf",
		Usage:     "derive a NAF's keys from a bootstrapping",
		ArgsUsage: "HOST",
		Description: "It prints the NAF_ID, the AUTHENTICATE command that makes the card derive its keys, Ks_ext_NAF, and Ks_int_NAF. " +
			"Ks_ext_NAF is also the Ks_NAF of a GBA_ME run with the same challenge.",
		Flags: earlierChallengeFlags(
			&cli.StringFlag{Name: "ua", Usage: "the Ua security protocol in five bytes of `HEX`", DefaultText: "0100000002, HTTP Digest"},
			&cli.StringFlag{Name: "impi", Usage: "use this `IMPI`", DefaultText: "the ISIM's, or for a USIM the one that follows from its IMSI"},
			showSecretsFlag(),
		),
		Action: akaNAFAction,
	}
}

// nafResult is the JSON of a NAF derivation.
type nafResult struct {
	Application string `json:"application"`
	IMPI        string `json:"impi"`
	NAFID       string `json:"naf_id"`
	APDU        string `json:"apdu,omitempty"`
	External    string `json:"ks_ext_naf"`
	Internal    string `json:"ks_int_naf"`
}

func akaNAFAction(c *cli.Context) error {
	const longestHost, longestIMPI = 248, 255 // as much as a command holds
	rand, badRAND := earlierRAND(c)
	ua, badUa := hexOption(c, "ua", 5)
	if err := errors.Join(wantArgs(c, 1, 1), badRAND, badUa); err != nil {
		return err
	}
	host := c.Args().First()
	if host == "" || len(host) > longestHost || len(c.String("impi")) > longestIMPI {
		return usageErrorf(c, "the host needs 1 to %d bytes, and the IMPI at most %d", longestHost, longestIMPI)
	}
	s, err := loadHomeSubscriber(c)
	if err != nil {
		return err
	}
	impi := cmp.Or(c.String("impi"), s.GBAIdentity())
	if impi == "" {
		return errors.New("the card has no IMPI; give --impi")
	}
	nafID := []byte(host + cmp.Or(string(ua), "\x01\x00\x00\x00\x02"))
	data := naa.AppendLV([]byte{naa.ModeDerive}, nafID)
	if s.Application == "usim" {
		data = naa.AppendLV(data, []byte(impi))
	}
	keys, _ := s.Algorithm.F2345(rand)
	external, internal := aka.NAFKeys(keys.Ks(), rand, []byte(impi), nafID)
	r := nafResult{
		Application: s.Application, IMPI: impi, NAFID: fmt.Sprintf("%x", nafID), APDU: authenticateAPDU(naa.ContextGBA, data),
		External: secretHex(c, external), Internal: secretHex(c, internal),
	}
	return printNamed(c, r, "application", r.Application, "IMPI", r.IMPI, "NAF_ID", r.NAFID, "APDU", r.APDU,
		"Ks_ext_NAF", r.External, "Ks_int_NAF", r.Internal)
}
