package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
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

func modelFlag(variables []string) cli.Flag {
	return &cli.StringFlag{
		Name: "model", Usage: "make the built-in card a `MODEL` that pySim-prog can program: " + sysmocom.Names(), EnvVars: variables,
	}
}

// builtinCard returns the card that --model asks for, or nil.
func builtinCard(c *cli.Context, cardFiles []string) (*config.Definition, error) {
	model := c.String("model")
	if model == "" {
		return nil, nil
	}
	if len(cardFiles) > 0 {
		return nil, usageErrorf(c, "--model is for the built-in card; in a card file, write model: NAME")
	}
	d, err := config.BuiltinModel(model)
	if err != nil {
		return nil, usageErrorf(c, "--model %v", err)
	}
	return d, nil
}
