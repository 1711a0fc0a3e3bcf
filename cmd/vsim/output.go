package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/text"
)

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
func secret(c *cli.Context, value string) string {
	if showsSecrets(c) {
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
