package main

import (
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func sqnCommand() *cli.Command {
	application := &cli.StringFlag{Name: "application", Usage: "only those of `NAME`, usim or isim", DefaultText: "both"}
	return &cli.Command{
		Name:        "sqn",
		Usage:       "show, set or clear a card's sequence numbers",
		ArgsUsage:   "[CARD]",
		Description: "Without a command it shows them.\n" + cardHelp,
		Flags:       []cli.Flag{controlFlag(), jsonFlag()},
		Action:      listAction(printSequences),
		Subcommands: []*cli.Command{{
			Name: "show", Usage: "show the highest SQN that each application has accepted", ArgsUsage: "[CARD]",
			Flags: []cli.Flag{controlFlag(), jsonFlag()}, Action: listAction(printSequences),
		}, {
			Name: "set", Usage: "count SQN and all below it as used", ArgsUsage: "[CARD] SQN",
			Description: "SQN is decimal, or hex after 0x. A network that is behind it must then resynchronise.",
			Flags:       cardFlags(application), Action: cardAction(control.CommandSetSQN, 1, fillSQN, printSequences),
		}, {
			Name: "clear", Usage: "forget the used sequence numbers, so that any challenge is fresh", ArgsUsage: "[CARD]",
			Flags: cardFlags(application), Action: cardAction(control.CommandClearSQN, 0, fillApplication, printSequences),
		}},
	}
}

func fillApplication(c *cli.Context, request *control.Request) error {
	request.Application = strings.ToLower(c.String("application"))
	return nil
}

func fillSQN(c *cli.Context, request *control.Request) error {
	sqn, err := parseSQN(c, c.Args().Get(c.NArg()-1))
	if err != nil {
		return err
	}
	request.SQN = uint64(sqn)
	return fillApplication(c, request)
}

func printSequences(c *cli.Context, cards []control.Card) error {
	table := newTable(c)
	printRow(table, "CARD", "APPLICATION", "HIGHEST SQN", "SLOTS USED")
	for _, card := range cards {
		for _, q := range card.Sequences {
			printRow(table, card.Name, q.Application, highestSQN(q), strconv.Itoa(q.UsedSlots))
		}
	}
	return table.Flush()
}

func highestSQN(q control.Sequence) string {
	if q.UsedSlots == 0 {
		return "none"
	}
	return strconv.FormatUint(q.Highest, 10)
}
