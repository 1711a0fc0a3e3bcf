package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/terminal/replay"
	"github.com/vsim-project/vsim/internal/text"
)

func replayCommand() *cli.Command {
	return &cli.Command{
		Name:      "replay",
		Usage:     "play a capture against a card, and list the answers that differ",
		ArgsUsage: "CAPTURE",
		Description: "CAPTURE is GSMTAP in pcap or pcapng; - is standard input. The card is a copy in memory, and nothing is stored. " +
			"The exit status is 1 if an answer differs.\n" + namingHelp,
		Flags: namingFlags(
			&cli.StringFlag{
				Name: "interface", Usage: "of several cards in the capture, play the one with this `NAME` or ICCID",
				DefaultText: "the one with the card's ICCID",
			},
			&cli.BoolFlag{Name: "status-only", Usage: "compare status words, and neither data nor the ATR", DisableDefaultText: true},
			&cli.BoolFlag{
				Name: "as-terminal", DisableDefaultText: true,
				Usage: "for a capture of another card: use this card's lengths and AIDs, and list only what it refuses",
			},
			showSecretsFlag(),
			jsonFlag(),
		),
		Action: replayAction,
	}
}

// replayJSON prints the JSON of a replay, each difference as it comes: "differences", then the summary's fields.
type replayJSON struct {
	w       *bufio.Writer // keeps the first error
	started bool
}

func (r *replayJSON) indented(prefix string, v any) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetIndent(prefix, "  ")
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v) // plain data cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}

const replayJSONStart = "{\n  \"differences\": ["

func (r *replayJSON) add(d replay.Difference) {
	separator := ","
	if !r.started {
		separator, r.started = replayJSONStart, true
	}
	fmt.Fprintf(r.w, "%s\n    %s", separator, r.indented("    ", d))
}

func (r *replayJSON) end(s replay.Summary) {
	before := "\n  "
	if !r.started {
		before = replayJSONStart
	}
	fmt.Fprintf(r.w, "%s],%s\n", before, r.indented("", s)[1:])
}

func replayAction(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	definition, built, err := buildCard(c, c.String("card"))
	if err != nil {
		return err
	}
	file, err := openCapture(c.Args().First())
	if err != nil {
		return err
	}
	defer file.Close()
	input, err := rewindable(file)
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	out := bufio.NewWriter(c.App.Writer)
	defer out.Flush() // the writer reports its own failure
	report := &replayJSON{w: out}
	differs := func(d replay.Difference) { printDifference(out, d) }
	if wantsJSON(c) {
		differs = report.add
	}
	summary, err := replay.Run(input, built, replay.Options{
		Interface: c.String("interface"), ICCID: definition.ICCID(),
		StatusOnly: c.Bool("status-only"), AsTerminal: c.Bool("as-terminal"), ShowSecrets: showsSecrets(c),
	}, differs)
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	if wantsJSON(c) {
		report.end(summary)
	} else if err := out.Flush(); err == nil {
		printReplaySummary(c, summary)
	}
	if summary.Differing > 0 {
		return exitStatus(exitFailure)
	}
	return nil
}

// rewindable returns a file as it is, and the contents of a pipe from memory.
func rewindable(file *os.File) (io.ReadSeeker, error) {
	const limit = 256 << 20
	if info, err := file.Stat(); err != nil || info.Mode().IsRegular() {
		return file, err
	}
	var kept bytes.Buffer
	if _, err := capture.NewReader(io.TeeReader(file, &kept)); err != nil {
		return nil, err
	}
	_, err := kept.ReadFrom(io.LimitReader(file, limit+1))
	if kept.Len() > limit {
		return nil, fmt.Errorf("a capture from a pipe may have %d MiB; save it to a file", limit>>20)
	}
	return bytes.NewReader(kept.Bytes()), err
}

func printDifference(w io.Writer, d replay.Difference) {
	heading := strings.TrimSpace(fmt.Sprintf("packet %d: %s %s", d.Packet, d.Name, d.File))
	if d.Channel != 0 {
		heading += fmt.Sprintf(" on channel %d", d.Channel)
	}
	fmt.Fprintln(w, text.Escape(heading))
	for _, line := range [][]string{
		{"command", d.Command},
		{"capture", d.Captured.Data, d.Captured.Status, d.Captured.Meaning},
		{"card", d.Card.Data, d.Card.Status, d.Card.Meaning},
		{"reason", d.Reason},
	} {
		if value := strings.TrimSpace(strings.Join(line[1:], " ")); value != "" {
			fmt.Fprintf(w, "  %-8s %s\n", line[0], text.Escape(value))
		}
	}
}

func printReplaySummary(c *cli.Context, s replay.Summary) {
	if s.Cut != "" {
		fmt.Fprintf(c.App.ErrWriter, "note: %s; it was replayed up to there\n", s.Cut)
	}
	if s.Interface != "" {
		fmt.Fprintf(c.App.Writer, "%s: ", text.Escape(s.Interface))
	}
	fmt.Fprintf(c.App.Writer, "commands: %d, resets: %d, differences: %d\n", s.Commands, s.Resets, s.Differing)
}
