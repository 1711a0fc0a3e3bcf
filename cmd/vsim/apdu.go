package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card/apdu"
)

func apduCommand() *cli.Command {
	return &cli.Command{
		Name:      "apdu",
		Usage:     "send commands to a card in memory",
		ArgsUsage: "HEX...",
		Description: "It follows 61xx, 9Fxx and 6Cxx, and prints one line for each command: the data, then the status word. " +
			"The word reset in place of a command resets the card. Nothing is stored.\n" + namingHelp,
		Flags:  namingFlags(jsonFlag()),
		Action: apduAction,
	}
}

// apduResult is the JSON of one command.
type apduResult struct {
	Data    string `json:"data"`
	Status  string `json:"status"`
	Meaning string `json:"meaning"`
	Reason  string `json:"reason,omitempty"`
}

func apduAction(c *cli.Context) error {
	if err := wantArgs(c, 1, anyNumber); err != nil {
		return err
	}
	commands := make([][]byte, c.NArg()) // nil for a reset
	for i, text := range c.Args().Slice() {
		if strings.EqualFold(text, "reset") {
			continue
		}
		command, err := apdu.ParseHex(text)
		if err != nil {
			return usageErrorf(c, "command %d %v", i+1, err)
		}
		commands[i] = append([]byte{}, command...)
	}
	_, built, err := buildCard(c, c.String("card"))
	if err != nil {
		return err
	}
	results := []apduResult{}
	for _, command := range commands {
		if command == nil {
			built.Reset()
			continue
		}
		data, status := apdu.Exchange(built, command)
		results = append(results, apduResult{fmt.Sprintf("%X", data), status.String(), status.Meaning(), built.Last().Reason})
	}
	if wantsJSON(c) {
		return printJSON(c, results)
	}
	for _, r := range results {
		fmt.Fprintln(c.App.Writer, strings.TrimSpace(r.Data+" "+r.Status))
	}
	return nil
}
