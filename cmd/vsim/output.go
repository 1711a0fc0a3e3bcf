package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/text"
)

// A checkedWriter remembers its first failure, so that no command can lose its result and succeed.
type checkedWriter struct {
	file    *os.File
	failure error
}

func (w *checkedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if w.failure == nil {
		w.failure = err
	}
	return n, err
}

// Fd lets a command ask whether it writes to a terminal.
func (w *checkedWriter) Fd() uintptr { return w.file.Fd() }

// amend adds that failure to what a command returned.
func (w *checkedWriter) amend(err error) error {
	if w.failure == nil || errors.Is(err, w.failure) {
		return err
	}
	if _, silent := errors.AsType[exitStatus](err); silent {
		return w.failure
	}
	return errors.Join(err, w.failure)
}

func jsonFlag() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "print the result as JSON", DisableDefaultText: true}
}

func wantsJSON(c *cli.Context) bool { return c.Bool("json") }

func printJSON(c *cli.Context, result any) error {
	encoder := json.NewEncoder(c.App.Writer)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

func showSecretsFlag() cli.Flag {
	return &cli.BoolFlag{Name: "show-secrets", Usage: "print keys and PINs instead of masking them", DisableDefaultText: true}
}

func showsSecrets(c *cli.Context) bool { return c.Bool("show-secrets") }

// secret masks a key or a PIN, and its length, unless --show-secrets was given.
func secret(c *cli.Context, value string) string { return mask(showsSecrets(c), value) }

func mask(showSecrets bool, value string) string {
	if showSecrets {
		return value
	}
	return "********"
}

// newTable aligns tab-separated cells on standard output. The caller flushes it.
func newTable(c *cli.Context) *tabwriter.Writer {
	return tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
}

// printLine prints a line that may hold text from card files or terminals.
func printLine(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.Writer, text.Escape(fmt.Sprintf(format, args...)))
}

// printRow writes a table's row whose cells may hold such text.
func printRow(table io.Writer, cells ...string) {
	for i, cell := range cells {
		cells[i] = text.Escape(cell)
	}
	fmt.Fprintln(table, strings.Join(cells, "\t"))
}
