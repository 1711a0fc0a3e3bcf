package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/text"
)

// buildCard returns the card in a file, or for "" the built-in one. It tells the user of the file's likely mistakes.
func buildCard(c *cli.Context, path string) (d *config.Definition, built *card.Card, err error) {
	if path == "" {
		d = config.Builtin()
	} else if d, err = config.Load(path); err != nil {
		return nil, nil, err
	}
	for _, warning := range d.Warnings() {
		fmt.Fprintln(c.App.ErrWriter, "note:", text.Escape(warning))
	}
	built, err = d.Build()
	return d, built, err
}
