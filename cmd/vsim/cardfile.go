package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// namingHelp explains how the commands that work on a copy of a card take its name.
const namingHelp = "CARD is a card file, or the name, ICCID, IMSI or slot of a running card; EUICC/ICCID is a profile. A running card, or a file with --state or " +
	"--control, has all that terminals wrote. A file alone is as it describes."

// stateFlags say where to find what terminals wrote. Their variables only say where to look for a running card.
func stateFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "state", Usage: "take what terminals wrote from `DIR`", TakesFile: true},
		&cli.StringFlag{Name: "control", Usage: "take it from the daemon at `SOCKET`", TakesFile: true},
	}
}

// namingFlags are --card with stateFlags, and then more.
func namingFlags(more ...cli.Flag) []cli.Flag {
	name := &cli.StringFlag{Name: "card", Usage: "use this `CARD`: a card file, or a running card", DefaultText: "the built-in card", TakesFile: true}
	return slices.Concat([]cli.Flag{name}, stateFlags(), more)
}

// choiceOf reads stateFlags.
func choiceOf(c *cli.Context, names ...string) snapshot.Choice {
	choice := snapshot.Choice{Cards: slices.DeleteFunc(names, func(name string) bool { return name == "" }), StateDir: c.String("state"), Control: c.String("control")}
	if choice.FilesAlone = choice.StateDir+choice.Control == ""; choice.FilesAlone {
		choice.StateDir, choice.Control = os.Getenv(ownVariable("state")[0]), os.Getenv(ownVariable("control")[0])
	}
	return choice
}

// chooseOne returns a source of one card.
func chooseOne(c *cli.Context, choice snapshot.Choice) (*snapshot.Source, error) {
	for _, name := range choice.Cards {
		if info, err := os.Stat(name); err == nil && info.IsDir() {
			return nil, fmt.Errorf("%s is a directory; name one card file in it", name)
		}
	}
	return snapshot.Open(c.Context, choice)
}

// buildCard returns a copy of the card with that name, or for "" of the built-in one.
func buildCard(c *cli.Context, name string) (*config.Definition, *card.Card, error) {
	return buildChosen(c, choiceOf(c, name))
}

// subscriberChoice is that of --card, where an eUICC stands for its enabled profile.
func subscriberChoice(c *cli.Context) snapshot.Choice {
	choice := choiceOf(c, c.String("card"))
	choice.Subscriber = true
	return choice
}

// buildChosen tells the user of the card file's likely mistakes, and of a state that is left out.
func buildChosen(c *cli.Context, choice snapshot.Choice) (*config.Definition, *card.Card, error) {
	source, err := chooseOne(c, choice)
	if err != nil {
		return nil, nil, err
	}
	opened, err := source.Card(source.Files[0])
	if err != nil {
		return nil, nil, err
	}
	printNotes(c, "note", slices.Concat(opened.Definition.Warnings(), opened.Definition.Notices(), source.Notes()))
	return opened.Definition, opened.Card, nil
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
