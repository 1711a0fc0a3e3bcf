package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func traceCommand() *cli.Command {
	return &cli.Command{
		Name:      "trace",
		Usage:     "watch the commands that the daemon's cards get",
		ArgsUsage: "[CARD]",
		Description: "It prints a decoded line for each command until it is interrupted. Without CARD it follows all cards.\n" +
			"For Wireshark:\n\n   vsim trace --pcapng | wireshark -k -i -",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "values", Usage: "print the lines " + valuesUsage, DisableDefaultText: true},
			&cli.BoolFlag{Name: "pcapng", Usage: "write GSMTAP as pcapng, which holds PINs and session keys", DisableDefaultText: true},
			&cli.BoolFlag{Name: "redact", Usage: "blank the PINs and keys in pcapng", DisableDefaultText: true},
			controlFlag(),
		},
		Action: traceAction,
	}
}

func traceAction(c *cli.Context) error {
	request, err := cardRequest(c, control.CommandTrace, 0)
	if err != nil {
		return err
	}
	options := control.TraceOptions{Card: request.Card, Pcapng: c.Bool("pcapng"), Redact: c.Bool("redact"), Values: c.Bool("values")}
	if options.Pcapng && term.IsTerminal(int(os.Stdout.Fd())) {
		return usageErrorf(c, "standard output is a terminal; pipe the capture into `wireshark -k -i -`, or into a file")
	}
	client, err := control.Find(c.String("control"))
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer stop()
	return client.Trace(ctx, options, c.App.Writer)
}
