package main

import (
	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func insertCommand() *cli.Command {
	return &cli.Command{
		Name:        "insert",
		Usage:       "put an ejected card back",
		ArgsUsage:   "[CARD]",
		Description: "Clients see it after pcscd's next poll.\n" + cardHelp,
		Flags:       cardFlags(),
		Action:      cardAction(control.CommandInsert, 0, nil, sayOfEach("inserted")),
	}
}
