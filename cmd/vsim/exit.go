package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/text"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// exitStatus ends vsim with that status and no message, for a command that has already said everything.
type exitStatus int //nolint:errname // a result more than an error, like io.EOF

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// usageError is a wrong call, as opposed to a failure of a good one.
type usageError struct {
	command string // such as "vsim sqn set"
	cause   error
}

func (e *usageError) Error() string { return e.cause.Error() }
func (e *usageError) Unwrap() error { return e.cause }

// usageErrorf reports a wrong call of the running command.
func usageErrorf(c *cli.Context, format string, args ...any) error {
	return &usageError{command: c.Command.HelpName, cause: fmt.Errorf(format, args...)}
}

func onUsageError(c *cli.Context, err error, _ bool) error {
	return usageErrorf(c, "%w", err)
}

// anyNumber is wantArgs's maximum for a command that has none.
const anyNumber = -1

// wantArgs checks the number of arguments. It does not repeat them, since a stray one may be a key.
func wantArgs(c *cli.Context, least, most int) error {
	switch n := c.NArg(); {
	case n < least:
		return usageErrorf(c, "missing argument; %s takes %s", c.Command.HelpName, c.Command.ArgsUsage)
	case n > 0 && most == 0:
		return usageErrorf(c, "%s takes no arguments", c.Command.HelpName)
	case n > most && most != anyNumber:
		return usageErrorf(c, "too many arguments; %s takes %s", c.Command.HelpName, c.Command.ArgsUsage)
	}
	return nil
}

// report prints what a command returned, and gives the exit status for it.
func report(w io.Writer, err error) int {
	if err == nil {
		return 0
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	for _, line := range firstMessages(slices.Collect(strings.Lines(err.Error()))) {
		fmt.Fprintln(w, "vsim:", text.Escape(strings.TrimSuffix(line, "\n")))
	}
	if usage, ok := errors.AsType[*usageError](err); ok {
		fmt.Fprintf(w, "Try '%s --help'.\n", usage.command)
		return exitUsage
	}
	return exitFailure
}
