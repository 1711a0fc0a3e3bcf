package main

import (
	"slices"

	"github.com/urfave/cli/v2"
)

// commands lists every command, in the groups and the order of the help and the manual.
func commands() []*cli.Command {
	return slices.Concat(
		group("Put cards into readers",
			runCommand(),
			execCommand(),
		),
		group("Write and inspect card files",
			initCommand(),
			checkCommand(),
			showCommand(),
			apduCommand(),
		),
		group("Exchange cards with other tools",
			importCommand(),
			exportCommand(),
		),
		group("Control the running cards",
			statusCommand(),
			ejectCommand(),
			insertCommand(),
			reloadCommand(),
			resetCommand(),
			sqnCommand(),
			faultCommand(),
		),
		group("Debug a terminal or a network",
			traceCommand(),
			registerCommand(),
			akaCommand(),
			explainCommand(),
			replayCommand(),
			extcapCommand(),
			pluginCommand(),
		),
		group("Set up this machine",
			doctorCommand(),
			readersCommand(),
			manualCommand(),
			completionCommand(),
		),
	)
}

// group names what a user is doing with these commands.
func group(task string, members ...*cli.Command) []*cli.Command {
	for _, command := range members {
		command.Category = task
	}
	return members
}

// appHelp keeps the groups in their order, where urfave/cli would sort them by name.
const appHelp = `NAME:
   {{.Name}} - {{.Usage}}

USAGE:
   {{.UsageText}}

VERSION:
   {{.Version}}

COMMANDS:{{$task := ""}}{{range .VisibleCommands}}{{if .Category}}{{if ne .Category $task}}{{if $task}}
{{end}}{{$task = .Category}}
   {{$task}}:{{end}}
     {{printf "%-10s" .Name}}  {{.Usage}}{{end}}{{end}}

GLOBAL OPTIONS:{{range .VisibleFlags}}
   {{.}}{{end}}

"vsim COMMAND --help" describes a command.
`
