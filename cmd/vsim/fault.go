package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// faultKeys are the keys of a rule in a card file, as options.
var faultKeys = []struct{ name, usage string }{
	{"instruction", "match the instruction with this `NAME`, such as read_binary, or these two hex digits"},
	{"file", "match commands on the file with this `NAME`, id or path"},
	{"application", "match commands in the application with this `NAME`: usim, isim, sim, ara_m, security_domain or isd_r"},
	{"function", "match the eUICC's function with this `NAME`, such as EnableProfile or LoadProfileElements"},
	{"times", "fire `N` times, once, or always (the default)"},
	{"status", "answer this status `WORD`, and do not run the command"},
	{"result", "have the function give this error `CODE` of SGP.22"},
	{"delay", "answer after this `TIME`, such as 500ms"},
	{"action", "the `ACTION` is pull, sync_failure, mac_failure or wrong_res"},
}

func faultCommand() *cli.Command {
	var rule []cli.Flag
	for _, key := range faultKeys {
		rule = append(rule, &cli.StringFlag{Name: key.name, Usage: key.usage})
	}
	return &cli.Command{
		Name:        "fault",
		Usage:       "make a card misbehave",
		ArgsUsage:   "[CARD]",
		Description: "Without a command it lists the rules.\n" + cardHelp,
		Flags:       []cli.Flag{controlFlag(), jsonFlag()},
		Action:      listAction(printFaults),
		Subcommands: []*cli.Command{{
			Name: "add", Usage: "add a rule, which lasts until the daemon stops", ArgsUsage: "[CARD]",
			Description: "Give one of --status, --result, --delay and --action. The other options narrow down when it applies.",
			Flags:       cardFlags(rule...), Action: cardAction(control.CommandAddFault, 0, fillFault, printFaults),
		}, {
			Name: "list", Usage: "list the rules, and how often each has fired", ArgsUsage: "[CARD]",
			Flags: []cli.Flag{controlFlag(), jsonFlag()}, Action: listAction(printFaults),
		}, {
			Name: "clear", Usage: "remove all rules, the card file's too", ArgsUsage: "[CARD]",
			Flags: cardFlags(), Action: cardAction(control.CommandClearFaults, 0, nil, sayOfEach("no faults")),
		}},
	}
}

func fillFault(c *cli.Context, request *control.Request) error {
	request.Fault = map[string]string{}
	for _, key := range faultKeys {
		if c.IsSet(key.name) {
			request.Fault[key.name] = c.String(key.name)
		}
	}
	if _, err := config.ParseFault(request.Fault); err != nil {
		return usageErrorf(c, "%w", err)
	}
	return nil
}

func printFaults(c *cli.Context, cards []control.Card) error {
	table := newTable(c)
	printRow(table, "CARD", "RULE", "FIRED", "FROM")
	for _, card := range cards {
		for _, f := range card.Faults {
			origin := "vsim fault"
			if f.FromFile {
				origin = "card file"
			}
			printRow(table, card.Name, f.Rule, firings(f), origin)
		}
	}
	return table.Flush()
}

func firings(f control.Fault) string {
	if f.Times == 0 {
		return fmt.Sprint(f.Fired)
	}
	return fmt.Sprintf("%d of %d", f.Fired, f.Times)
}
