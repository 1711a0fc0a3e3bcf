package main

import (
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/host/supervise"
)

func execCommand() *cli.Command {
	// The variables of `vsim run` would have every exec, nested ones too, share one capture and one state.
	noVariable := func(string) []string { return nil }
	return &cli.Command{
		Name:      "exec",
		Usage:     "run a command against a private pcscd that holds the cards",
		ArgsUsage: "[--] COMMAND [ARGUMENT...]",
		Description: "It needs no root and no set-up, and any number can run at once. The exit status is the command's.\n" +
			"Inside, vsim status, eject, fault and their kin act on these cards. For example:\n\n" +
			"   vsim exec --card alice.yaml -- pySim-shell.py -p 0",
		Flags: append([]cli.Flag{
			&cli.StringSliceFlag{
				Name: "card", Usage: "insert the card in the file at `PATH`, or those in that directory; may be repeated",
				DefaultText: "the built-in card", TakesFile: true, KeepSpace: true,
			},
			modelFlag(nil),
			&cli.StringFlag{Name: "state", Usage: "keep what terminals write in `DIR`", DefaultText: "forget it", TakesFile: true},
			&cli.IntFlag{Name: "slots", Usage: "give pcscd `N` slots", DefaultText: "one for each card, and at least 14 with a directory"},
		}, captureFlags(noVariable)...),
		Action: execAction,
	}
}

func execAction(c *cli.Context) error {
	options, err := execOptions(c)
	if err != nil {
		return err
	}
	program, status, err := supervise.Find(c.Args().First())
	if err != nil {
		report(c.App.ErrWriter, err)
		return exitStatus(status)
	}
	// The log's reader may leave. An ignored signal would stay ignored in the command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	level := slog.LevelWarn
	if options.Trace || options.Capture.Values {
		level = slog.LevelInfo
	}
	log, flush := logs.New(c.App.ErrWriter, level)
	defer flush()
	options.Log = log

	return withPrivateCards(c, options, func(variables []string) error {
		status, err := supervise.Run(program, c.Args().Slice(), append(os.Environ(), variables...))
		if err == nil && status != 0 {
			return exitStatus(status)
		}
		return err
	})
}

func execOptions(c *cli.Context) (o daemon.Options, err error) {
	if err := wantArgs(c, 1, anyNumber); err != nil {
		return o, err
	}
	o = daemon.Options{Paths: c.StringSlice("card"), StateDir: c.String("state"), Trace: c.Bool("trace")}
	if slices.Contains([]string{"-", "/dev/stdout"}, c.String("pcap")) {
		return o, usageErrorf(c, "standard output belongs to the command; give --pcap a file or a FIFO")
	}
	if o.Builtin, err = builtinCard(c, o.Paths); err != nil {
		return o, err
	}
	o.Capture, err = captureOptions(c)
	return o, err
}
