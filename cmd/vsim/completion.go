package main

import (
	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/cmd/vsim/internal/manual"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:        "completion",
		Usage:       "print the completion script for bash, zsh or fish",
		ArgsUsage:   "SHELL",
		Description: "The packages install these scripts. Without a package:\n\n   source <(vsim completion bash)",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, 1); err != nil {
				return err
			}
			script, ok := manual.CompletionScript(c.Args().First())
			if !ok {
				return usageErrorf(c, "no completion for %q; there is one for bash, zsh and fish", c.Args().First())
			}
			_, err := c.App.Writer.Write(script)
			return err
		},
	}
}
