package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/terminal/home"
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

func akaCheckAction(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	read := hexResponse
	if strings.Contains(c.Args().First(), "=") {
		read = headerResponse
	}
	response, err := read(c)
	if err != nil {
		return err
	}
	s, err := loadHomeSubscriber(c)
	if err != nil {
		return err
	}
	v := verdict{Application: s.Application, Reason: s.Fault(response, c.Bool("gba"))}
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

func hexResponse(c *cli.Context) (home.Response, error) {
	rand, err := earlierRAND(c)
	if err != nil {
		return home.Response{}, err
	}
	given, err := apdu.ParseHex(c.Args().First())
	if err != nil {
		return home.Response{}, usageErrorf(c, "the response %v", err)
	}
	return home.Answer(rand, given), nil
}

func headerResponse(c *cli.Context) (home.Response, error) {
	method := "REGISTER"
	if c.IsSet("method") {
		method = c.String("method")
	} else if c.Bool("gba") {
		method = "GET" // of the Ub interface
	}
	header, err := ims.ParseAuthorization(method, c.Args().First())
	if err != nil {
		return home.Response{}, err
	}
	rand := header.RAND
	if c.IsSet("rand") || c.IsSet("nonce") {
		rand, err = earlierRAND(c)
	}
	return home.Header(rand, header), err
}
