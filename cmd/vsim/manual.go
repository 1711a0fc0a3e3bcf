package main

import (
	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/cmd/vsim/internal/manual"
)

func manualCommand() *cli.Command {
	return &cli.Command{
		Name:        "manual",
		Usage:       "print the manual page",
		Description: "Read it without installing it:\n\n   vsim manual | man -l -",
		Flags:       []cli.Flag{&cli.BoolFlag{Name: "markdown", Usage: "print the short reference as Markdown instead", DisableDefaultText: true}},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 0, 0); err != nil {
				return err
			}
			if c.Bool("markdown") {
				return manual.WriteMarkdown(c.App.Writer, c.App)
			}
			return manual.WriteMan(c.App.Writer, c.App)
		},
	}
}
