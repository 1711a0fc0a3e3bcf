package main

import (
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
)

// cardHelp explains the argument of the commands that act on a daemon's card.
const cardHelp = "CARD is a card's name, file, ICCID, IMSI, slot number or slot address; EUICC/ICCID is a profile. With one card it can be left out."

func controlFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "control", Usage: "the daemon's control `SOCKET`", DefaultText: "the user's, or the system's",
		EnvVars: ownVariable("control"), TakesFile: true,
	}
}

// cardFlags are the options of every command that acts on a daemon's card.
func cardFlags(more ...cli.Flag) []cli.Flag {
	return append(more, &cli.BoolFlag{Name: "all", Usage: "act on every card", DisableDefaultText: true}, controlFlag(), jsonFlag())
}

// ask sends a request to the daemon.
func ask(c *cli.Context, request control.Request) (control.Response, error) {
	client, err := control.Find(c.String("control"))
	if err != nil {
		return control.Response{}, err
	}
	return client.Do(c.Context, request)
}

// cardRequest starts a request about the card that the first argument names. That many other arguments follow it.
func cardRequest(c *cli.Context, command control.Command, others int) (control.Request, error) {
	request := control.Request{Command: command, All: c.Bool("all")}
	if err := wantArgs(c, others, others+1); err != nil || c.NArg() == others {
		return request, err
	}
	if request.All {
		return request, usageErrorf(c, "name a card or give --all, not both")
	}
	request.Card = c.Args().First()
	if !snapshot.MayBeRunning(request.Card) { // the daemon has another working directory
		var err error
		request.Card, err = filepath.Abs(request.Card)
		return request, err
	}
	return request, nil
}

// askStatus returns the status of the card that the argument names, or of all.
func askStatus(c *cli.Context) (control.Status, error) {
	request, err := cardRequest(c, control.CommandStatus, 0)
	if err != nil {
		return control.Status{}, err
	}
	request.All = request.Card == ""
	response, err := ask(c, request)
	return response.Status, err
}

// cardsPrinter shows cards to people.
type cardsPrinter func(*cli.Context, []control.Card) error

// printCards prints cards as JSON, or else with show.
func printCards(c *cli.Context, cards []control.Card, show cardsPrinter) error {
	if wantsJSON(c) {
		return printJSON(c, append([]control.Card{}, cards...))
	}
	return show(c, cards)
}

// cardAction is the action of a command that changes cards, and prints them as they are afterwards. fill completes
// the request, and may be nil.
func cardAction(command control.Command, others int, fill func(*cli.Context, *control.Request) error, show cardsPrinter) cli.ActionFunc {
	return func(c *cli.Context) error {
		request, err := cardRequest(c, command, others)
		if err == nil && fill != nil {
			err = fill(c, &request)
		}
		if err != nil {
			return err
		}
		response, err := ask(c, request)
		if err != nil {
			return err
		}
		return printCards(c, response.Cards, show)
	}
}

// listAction is the action of a command that prints one side of the cards' status.
func listAction(show cardsPrinter) cli.ActionFunc {
	return func(c *cli.Context) error {
		status, err := askStatus(c)
		if err != nil {
			return err
		}
		return printCards(c, status.Cards, show)
	}
}

// sayOfEach prints "NAME: what" for each card.
func sayOfEach(what string) cardsPrinter {
	return func(c *cli.Context, cards []control.Card) error {
		for _, card := range cards {
			printLine(c, "%s: %s", card.Name, what)
		}
		return nil
	}
}
