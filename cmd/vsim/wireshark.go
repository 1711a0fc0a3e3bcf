package main

import (
	_ "embed"
	"io"

	"github.com/urfave/cli/v2"
)

//go:embed wireshark.lua
var wiresharkPlugin string

func pluginCommand() *cli.Command {
	return &cli.Command{
		Name:  "plugin",
		Usage: "print the Wireshark plug-in, in Lua",
		Description: "The plug-in shows the comments of vsim's captures in the Info column, and adds fields to filter on. " +
			"The packages install it. Otherwise:\n\n" +
			"   mkdir -p ~/.local/lib/wireshark/plugins\n   vsim plugin > ~/.local/lib/wireshark/plugins/vsim.lua",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 0, 0); err != nil {
				return err
			}
			_, err := io.WriteString(c.App.Writer, wiresharkPlugin)
			return err
		},
	}
}
