package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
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
			"accepts old challenges again. `vsim export` saves them first.\n" + cardHelp,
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
		which, request.Card = text.Escape(cards[0].Name), cards[0].StateKey() // the very card that the user agrees to
	}
	fmt.Fprintf(c.App.ErrWriter, "Forget the files, PINs and sequence numbers that terminals wrote to %s? [y/N] ", which)
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of input is a no
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("nothing was reset")
	}
	return nil
}
