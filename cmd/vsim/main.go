// Vsim is a software SIM card that pcscd shows as a card in a reader.
package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/cmd/vsim/internal/manual"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/internal/host/supervise"
)

func main() {
	supervise.GuardIfAsked()
	pcscd.KeepIfAsked()
	app := newApp()
	if len(os.Args) > 1 && os.Args[1] == manual.CompleteArgument {
		manual.Complete(os.Stdout, app, os.Args[2:])
		return
	}
	output := &checkedWriter{file: os.Stdout}
	app.Writer = output
	args, err := arrange(app, os.Args)
	if err == nil {
		err = app.Run(args)
	}
	os.Exit(report(os.Stderr, output.amend(err)))
}

func newApp() *cli.App {
	cli.VersionPrinter = func(c *cli.Context) { fmt.Fprintln(c.App.Writer, "vsim", c.App.Version) }
	app := &cli.App{
		Name:                  "vsim",
		Usage:                 "a software SIM card (ISIM, USIM and GSM SIM) for PC/SC",
		UsageText:             "vsim COMMAND [OPTION...] [ARGUMENT...]",
		Version:               buildVersion(),
		Commands:              commands(),
		Action:                needCommand,
		CustomAppHelpTemplate: appHelp,
		// File names may hold commas.
		DisableSliceFlagSeparator: true,
		// Errors are left to report.
		ExitErrHandler: func(*cli.Context, error) {},
		OnUsageError:   onUsageError,
		CommandNotFound: func(c *cli.Context, name string) {
			os.Exit(report(c.App.ErrWriter, unknownCommand(c, name)))
		},
	}
	applyConventions(app.Commands)
	return app
}

// applyConventions gives every command the same handling of wrong calls.
func applyConventions(commands []*cli.Command) {
	for _, command := range commands {
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true // "help" may be the name of a file
		if command.Action == nil {
			command.Action = needCommand
		}
		applyConventions(command.Subcommands)
	}
}

// needCommand is the action of a command that only groups others.
func needCommand(c *cli.Context) error {
	if c.Args().Present() {
		return unknownCommand(c, c.Args().First())
	}
	c.App.Writer = c.App.ErrWriter
	if c.Command.Name == c.App.Name {
		_ = cli.ShowAppHelp(c)
	} else {
		_ = cli.ShowSubcommandHelp(c)
	}
	return exitStatus(exitUsage)
}

func unknownCommand(c *cli.Context, name string) error {
	return usageErrorf(c, "unknown command %q", name)
}
