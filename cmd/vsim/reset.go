package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/text"
)

func resetCommand() *cli.Command {
	return &cli.Command{
		Name:      "reset",
		Usage:     "forget what terminals wrote to a card",
		ArgsUsage: "[CARD]",
		Description: "Files, PINs, their counters, GBA keys and sequence numbers become what the card file says, so the card\n" +
			"accepts old challenges again. `vsim export` saves them first. An eUICC loses its downloaded profiles too.\n" + cardHelp,
		Flags:  cardFlags(&cli.BoolFlag{Name: "yes", Usage: "do not ask", DisableDefaultText: true}),
		Action: cardAction(control.CommandReset, 0, confirmReset, sayOfEach("reset")),
	}
}

func confirmReset(c *cli.Context, request *control.Request) error {
	if c.Bool("yes") {
		return nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return usageErrorf(c, "this forgets all that terminals wrote, and there is no terminal to ask on; give --yes")
	}
	response, err := ask(c, control.Request{Command: control.CommandStatus, Card: request.Card, All: request.All})
	if err != nil {
		return err
	}
	cards := response.Status.Cards
	which := fmt.Sprintf("all %d cards", len(cards))
	if !request.All {
		// It is the very card that the user agrees to.
		which, request.Card = text.Escape(path.Join(cards[0].Name, cards[0].Profile)), path.Join(cards[0].StateKey(), cards[0].Profile)
	}
	if slices.ContainsFunc(cards, func(card control.Card) bool { return card.EUICC != nil && card.Profile == "" }) {
		which += ", and all downloaded profiles"
	}
	fmt.Fprintf(c.App.ErrWriter, "Forget the files, PINs and sequence numbers that terminals wrote to %s? [y/N] ", which)
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of input is a no
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("nothing was reset")
	}
	return nil
}
