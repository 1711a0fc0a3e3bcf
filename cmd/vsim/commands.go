package main

import "github.com/urfave/cli/v2"

// commands lists every command, in the order of the help and the manual page.
func commands() []*cli.Command {
	return []*cli.Command{
		// Serve cards.
		runCommand(),
		execCommand(),

		// Work with card files.
		initCommand(),
		checkCommand(),
		showCommand(),
		apduCommand(),

		// Talk to the running daemon.
		statusCommand(),
		ejectCommand(),
		insertCommand(),
		reloadCommand(),
		resetCommand(),
		sqnCommand(),
		faultCommand(),
		traceCommand(),

		// Exchange cards with other tools.
		importCommand(),
		exportCommand(),

		// Act as the network, and work with captures.
		akaCommand(),
		replayCommand(),
		extcapCommand(),

		// Set up the machine.
		doctorCommand(),
		readersCommand(),
		manualCommand(),
		completionCommand(),
	}
}
