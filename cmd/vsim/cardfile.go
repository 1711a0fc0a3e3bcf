package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
)

// buildCard returns the card in a file, or for "" the built-in one. It tells the user of the file's likely mistakes.
func buildCard(c *cli.Context, path string) (d *config.Definition, built *card.Card, err error) {
	if path == "" {
		d = config.Builtin()
	} else if d, err = config.Load(path); err != nil {
		return nil, nil, err
	}
	printNotes(c, "note", slices.Concat(d.Warnings(), d.Notices()))
	built, err = d.Build()
	return d, built, err
}
