package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// arrange moves options in front of the arguments, where urfave/cli looks for them, so that users can put them anywhere.
// Nothing after "--" is an option, and neither is anything after the first argument of exec.
func arrange(app *cli.App, args []string) ([]string, error) {
	path := []*cli.Command{{Name: args[0], Flags: []cli.Flag{cli.HelpFlag, cli.VersionFlag}, Subcommands: app.Commands}}
	var options []option
	var arguments []string

	rest := withExtcapCommand(args[1:])
	for len(rest) > 0 {
		word, command := rest[0], path[len(path)-1]
		rest = rest[1:]
		switch {
		case word == "--":
			arguments, rest = append(arguments, rest...), nil
		case len(word) > 1 && word[0] == '-':
			o := option{word}
			flag := findFlag(path, o.name())
			if flag == nil {
				return nil, wrongCall(path, "unknown option %s", o.spelling())
			}
			if takesValue(flag) && !strings.Contains(word, "=") {
				if len(rest) == 0 {
					return nil, wrongCall(path, "option %s needs a value", word)
				}
				o, rest = append(o, rest[0]), rest[1:]
			}
			options = append(options, o)
		case len(arguments) == 0 && command.Command(word) != nil:
			path = append(path, command.Command(word))
		case command.Name == "exec":
			arguments, rest = append([]string{word}, rest...), nil
		default:
			arguments = append(arguments, word)
		}
	}
	return assemble(path, options, arguments)
}

// An option is its word on the command line, and the next if that is its value.
type option []string

// spelling leaves out the value, which may be a key.
func (o option) spelling() string {
	spelling, _, _ := strings.Cut(o[0], "=")
	return spelling
}

func (o option) name() string { return strings.TrimLeft(o.spelling(), "-") }

// assemble puts each option behind the innermost command that has it.
func assemble(path []*cli.Command, options []option, arguments []string) ([]string, error) {
	words := make([][]string, len(path))
	for i, command := range path {
		words[i] = []string{command.Name}
	}
	if slices.ContainsFunc(options, func(o option) bool { return slices.Contains(cli.HelpFlag.Names(), o.name()) }) {
		return append(slices.Concat(words...), "--help"), nil
	}
	for _, o := range options {
		i := len(path) - 1
		for i >= 0 && ownFlag(path[i], o.name()) == nil {
			i--
		}
		if i < 0 {
			return nil, wrongCall(path, "unknown option %s", o.spelling())
		}
		words[i] = append(words[i], o...)
	}
	return slices.Concat(slices.Concat(words...), []string{"--"}, arguments), nil
}

// findFlag looks in the commands named so far, then in those that may still follow.
func findFlag(path []*cli.Command, name string) cli.Flag {
	for _, command := range slices.Backward(path) {
		if flag := ownFlag(command, name); flag != nil {
			return flag
		}
	}
	for _, sub := range path[len(path)-1].Subcommands {
		if flag := findFlag([]*cli.Command{sub}, name); flag != nil {
			return flag
		}
	}
	return nil
}

func ownFlag(command *cli.Command, name string) cli.Flag {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func takesValue(flag cli.Flag) bool {
	documented, ok := flag.(cli.DocGenerationFlag)
	return ok && documented.TakesValue()
}

func wrongCall(path []*cli.Command, format, word string) error {
	name := "vsim"
	for _, command := range path[1:] {
		name += " " + command.Name
	}
	return &usageError{command: name, cause: fmt.Errorf(format, word)}
}

// withExtcapCommand supplies the command when Wireshark calls vsim through a link in its extcap directory,
// which it does with options only.
func withExtcapCommand(args []string) []string {
	isExtcap := func(word string) bool { return strings.HasPrefix(word, "--extcap-") }
	if len(args) > 0 && strings.HasPrefix(args[0], "-") && slices.ContainsFunc(args, isExtcap) {
		return append([]string{"extcap"}, args...)
	}
	return args
}
