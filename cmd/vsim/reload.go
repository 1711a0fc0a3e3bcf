package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func reloadCommand() *cli.Command {
	return &cli.Command{
		Name:        "reload",
		Usage:       "read the card files again, and wait for the result",
		Description: "The daemon follows edits by itself. This tells whether they took: it fails with the errors of any file that did not.",
		Flags:       []cli.Flag{controlFlag(), jsonFlag()},
		Action:      reloadAction,
	}
}

func reloadAction(c *cli.Context) error {
	if err := wantArgs(c, 0, 0); err != nil {
		return err
	}
	response, err := ask(c, control.Request{Command: control.CommandReload})
	if err != nil {
		return err
	}
	result := response.Reload
	switch {
	case wantsJSON(c):
		if err := printJSON(c, result); err != nil {
			return err
		}
	case len(result.Changes)+len(result.Failed) == 0:
		printLine(c, "the cards are as their files say")
	default:
		for _, change := range result.Changes {
			printLine(c, "%s: %s", change.File, change.Action)
		}
	}
	if !wantsJSON(c) {
		for _, r := range result.Replaced {
			printLine(c, "%s: the edit has replaced what terminals wrote to %s", r.File, strings.Join(r.Values, "; "))
		}
	}
	return control.FailuresError(result.Failed)
}
