package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/private"
	"github.com/vsim-project/vsim/internal/text"
)

func importCommand() *cli.Command {
	const settle = "for what the input leaves open"
	var options importer.Options
	fill := func(name, usage string, value *string) cli.Flag {
		return &cli.StringFlag{Name: name, Usage: usage, Destination: value, Category: "for what the input lacks"}
	}
	return &cli.Command{
		Name:      "import",
		Usage:     "make card files from a subscriber list, an eSIM profile, or pySim's dump of a card",
		ArgsUsage: "--out DIR FILE",
		Description: "FILE is in one of the formats below, which vsim knows by the content; - is standard input. Each card becomes\n" +
			"DIR/IMSI.yaml, with mode 0600. After any error, nothing is written.\n\n" + importFormats(),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "write the card files into `DIR`", TakesFile: true},
			&cli.BoolFlag{Name: "force", Usage: "replace card files that exist", DisableDefaultText: true},
			&cli.BoolFlag{Name: "skip-bad", Usage: "import the good rows and list the bad ones", Destination: &options.SkipBad, DisableDefaultText: true},
			&cli.StringFlag{Name: "format", Usage: "read FILE in this `FORMAT`", DefaultText: "by its content", Destination: (*string)(&options.Format)},
			jsonFlag(),
			&cli.StringFlag{Name: "op-type", Usage: "take a column that may be either as `TYPE` op or opc", Destination: &options.OPType, Category: settle},
			&cli.BoolFlag{
				Name: "plain-keys", Usage: "take the keys as they are, though the list calls them encrypted",
				Destination: &options.PlainKeys, DisableDefaultText: true, Category: settle,
			},
			&cli.StringSliceFlag{Name: "column", Usage: "read a column, by heading or letter, as imsi, ki, opc, ... or ignore: `COLUMN=MEANING`", Category: settle},
			fill("atr", "the card's ATR, in `HEX`", &options.ATR),
			fill("algorithm", "milenage, tuak or xor as the `ALGORITHM`", &options.Algorithm),
			fill("k", "the key K, in `HEX`", &options.K),
			fill("op", "OP (TOP for TUAK), in `HEX`", &options.OP),
			fill("opc", "OPc (TOPc for TUAK), in `HEX`", &options.OPc),
			fill("pin1", "PIN1's `DIGITS`", &options.PIN1),
			fill("puk1", "PUK1's `DIGITS`", &options.PUK1),
			fill("pin2", "PIN2's `DIGITS`", &options.PIN2),
			fill("puk2", "PUK2's `DIGITS`", &options.PUK2),
			fill("adm1", "ADM1's `DIGITS`, or 16 hex digits", &options.ADM1),
		},
		Action: func(c *cli.Context) error { return runImport(c, options) },
	}
}

func importFormats() string {
	var lines []string
	for _, f := range format.Readable() {
		lines = append(lines, fmt.Sprintf("- %s: %s", f.Name, f.About))
	}
	return strings.Join(lines, "\n")
}

func runImport(c *cli.Context, options importer.Options) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	dir := c.String("out")
	switch _, known := format.Find(format.Readable(), string(options.Format)); {
	case options.Format != "" && !known:
		return usageErrorf(c, "--format must be one of %s", format.Names(format.Readable()))
	case !slices.Contains([]string{"", "op", "opc"}, strings.ToLower(options.OPType)):
		return usageErrorf(c, "--op-type must be op or opc")
	case dir == "":
		return usageErrorf(c, "say where the card files go with --out DIR")
	case options.OP != "" && options.OPc != "":
		return usageErrorf(c, "give --op or --opc, not both")
	}
	options.Columns = map[string]string{}
	for _, given := range c.StringSlice("column") {
		at := strings.LastIndexByte(given, '=')
		if at < 1 {
			return usageErrorf(c, "--column takes a column and its meaning, such as C=opc")
		}
		options.Columns[strings.TrimSpace(given[:at])] = given[at+1:]
	}
	name, input := "standard input", os.Stdin
	if path := c.Args().First(); path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		name, input = path, file
	}
	options.Progress = progress(c.App.ErrWriter, "checking")
	result, err := importer.Read(name, input, options)
	if err != nil {
		return err
	}

	files := make([]private.File, len(result.Cards))
	for i, card := range result.Cards {
		files[i] = private.File{Name: card.Name, Text: card.Text}
	}
	if err := writePrivately(c, dir, files...); err != nil {
		return err
	}
	return reportImport(c, dir, result)
}

// writePrivately writes files that hold keys, for a command that has --force. A signal leaves none of them behind.
func writePrivately(c *cli.Context, dir string, files ...private.File) error {
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	err := private.Write(ctx, dir, files, private.Options{Force: c.Bool("force"), Progress: progress(c.App.ErrWriter, "writing")})
	if errors.Is(err, private.ErrExists) {
		return fmt.Errorf("%w; nothing is replaced without --force", err)
	}
	return err
}

func showsOnScreen(w io.Writer) bool {
	file, ok := w.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}

// progress draws a bar for a long list, if w is a terminal.
func progress(w io.Writer, activity string) func(done, total int) {
	if !showsOnScreen(w) {
		return nil
	}
	const longList = 500
	var bar *progressbar.ProgressBar
	return func(done, total int) {
		if total < longList {
			return
		}
		if bar == nil {
			bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(activity),
				progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		_ = bar.Set(done) // a terminal that has gone away must not stop the import
	}
}

type importReport struct {
	Format  importer.Format `json:"format"`
	Cards   []importedCard  `json:"cards"`
	Notes   []string        `json:"notes"`
	Skipped []string        `json:"skipped"`
}

type importedCard struct {
	File  string `json:"file"`
	IMSI  string `json:"imsi"`
	ICCID string `json:"iccid"`
}

func reportImport(c *cli.Context, dir string, result *importer.Result) error {
	report := importReport{Format: result.Format, Notes: append([]string{}, result.Notes...), Skipped: []string{}}
	for _, card := range result.Cards {
		report.Cards = append(report.Cards, importedCard{File: filepath.Join(dir, card.Name), IMSI: card.IMSI, ICCID: card.ICCID})
	}
	for _, problem := range result.Skipped {
		report.Skipped = append(report.Skipped, problem.Error())
	}
	if wantsJSON(c) {
		return printJSON(c, report)
	}
	printNotes(c, "note", report.Notes)
	printNotes(c, "skipped", report.Skipped)
	written := fmt.Sprintf("%d card files into %s", len(report.Cards), dir)
	if len(report.Cards) == 1 {
		written = report.Cards[0].File
	}
	_, err := fmt.Fprintf(c.App.Writer, "wrote %s (from %s)\n", text.Escape(written), result.Format)
	return err
}

// maxMessages bounds the errors, or the notes of one kind, that a command prints.
const maxMessages = 100

func printNotes(c *cli.Context, kind string, notes []string) {
	for _, note := range firstMessages(notes) {
		fmt.Fprintf(c.App.ErrWriter, "%s: %s\n", kind, text.Escape(note))
	}
}

// firstMessages ends a list that is too long with how many it leaves out.
func firstMessages(messages []string) []string {
	if len(messages) <= maxMessages {
		return messages
	}
	const shown = maxMessages - 1
	return append(messages[:shown:shown], fmt.Sprintf("and %d more", len(messages)-shown))
}
