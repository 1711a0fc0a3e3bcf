package main

import (
	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func ejectCommand() *cli.Command {
	force := func(c *cli.Context, request *control.Request) error {
		request.Force = c.Bool("force")
		return nil
	}
	return &cli.Command{
		Name:        "eject",
		Usage:       "take a card out of its reader",
		ArgsUsage:   "[CARD]",
		Description: "It stays out, also through edits, until `vsim insert` or a restart of the daemon.\n" + cardHelp,
		Flags:       cardFlags(&cli.BoolFlag{Name: "force", Usage: "eject from a listening slot too, which can abort pcscd", DisableDefaultText: true}),
		Action:      cardAction(control.CommandEject, 0, force, sayOfEach("ejected")),
	}
}
