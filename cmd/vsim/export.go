package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/format"
	"github.com/vsim-project/vsim/internal/private"
)

func exportCommand() *cli.Command {
	toggle := func(name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
	}
	return &cli.Command{
		Name:      "export",
		Usage:     "write cards, with what terminals have written to them, for vsim, pySim or a core network",
		ArgsUsage: "[CARD...]",
		Description: "CARD is a card file, a directory of them, or the name, ICCID, IMSI or slot of a card in the daemon. With one\n" +
			"card in the daemon it can be left out. What terminals wrote comes from the daemon, or else from the state directory.\n" +
			"An export holds keys: its files have mode 0600.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "format", Value: "card", Usage: "write this `FORMAT`: " + format.Names(format.Writable())},
			&cli.StringFlag{Name: "out", Usage: "write to `PATH`, a file or a directory", DefaultText: "standard output", TakesFile: true},
			toggle("force", "replace files that exist"),
			toggle("all", "export every card in the daemon"),
			&cli.StringFlag{Name: "state", Usage: "take what terminals wrote from `DIR`", EnvVars: ownVariable("state"), TakesFile: true},
			toggle("no-state", "leave out what terminals wrote"),
			controlFlag(),
			&cli.StringFlag{Name: "application", Usage: "give the network the keys of this `APPLICATION`: usim, isim or sim", DefaultText: "the first of these"},
			&cli.StringFlag{Name: "sst", Usage: "give a 5G core this slice type, a `NUMBER`", DefaultText: "1"},
			&cli.StringFlag{Name: "sd", Usage: "give it this slice differentiator: six `HEX` digits, or none", DefaultText: "010203 for free5gc, else none"},
			&cli.StringSliceFlag{Name: "dnn", Usage: "give it a data network or APN of this `NAME`", DefaultText: "oai for oai, else internet"},
			toggle("plain", "give the network only its own fields, without the card for vsim import"),
			toggle("show-secrets", "write to a terminal, keys and all"),
		},
		Action: exportAction,
	}
}

func exportAction(c *cli.Context) error {
	f, known := format.Find(format.Writable(), c.String("format"))
	out := c.String("out")
	options := exporter.Options{Application: strings.ToLower(c.String("application")), Plain: c.Bool("plain")}
	toStdout := out == "" || out == "-"
	switch {
	case !known:
		return usageErrorf(c, "--format must be one of %s", format.Names(format.Writable()))
	case !slices.Contains([]string{"", "usim", "isim", "sim"}, options.Application):
		return usageErrorf(c, "--application must be usim, isim or sim")
	case !f.IsList() && (options.Plain || options.Application != ""):
		return usageErrorf(c, "--application and --plain are for the formats of core networks")
	case f.Subscription == nil && slices.ContainsFunc([]string{"sst", "sd", "dnn"}, c.IsSet):
		return usageErrorf(c, "--sst, --sd and --dnn are for the formats open5gs, free5gc and oai")
	case c.Bool("all") && c.Args().Present():
		return usageErrorf(c, "name cards or give --all, not both")
	case toStdout && showsOnScreen(c.App.Writer) && !showsSecrets(c):
		return usageErrorf(c, "an export holds keys; give --out PATH, or --show-secrets to see it here")
	}
	if f.Subscription != nil {
		subscription, err := f.Subscription.With(c.String("sst"), c.String("sd"), c.StringSlice("dnn"))
		if err != nil {
			return usageErrorf(c, "%s", err)
		}
		options.Subscription = &subscription
	}
	source, err := snapshot.Open(c.Context, snapshot.Choice{
		Cards: c.Args().Slice(), All: c.Bool("all"), StateDir: c.String("state"), Control: c.String("control"), NoState: c.Bool("no-state"),
	})
	if err != nil {
		return err
	}
	if toStdout && !f.IsList() && len(source.Files) > 1 {
		return usageErrorf(c, "each of the %d cards needs a file of its own; give --out DIR", len(source.Files))
	}
	var notes, warnings []string
	options.Note = func(note string) { notes = append(notes, note) }
	options.Warn = func(warning string) { warnings = append(warnings, warning) }
	options.Progress = progress(c.App.ErrWriter, "exporting")
	files, err := exporter.Export(f, source.Files, source.Card, options)
	if err != nil {
		return err
	}
	printNotes(c, "note", append(source.Notes(), notes...))
	printNotes(c, "warning", warnings)
	if toStdout && len(files) > 1 {
		return usageErrorf(c, "each of the %d profiles needs a file of its own; give --out DIR, or name one as EUICC/ICCID", len(files))
	} else if toStdout {
		_, err := c.App.Writer.Write(files[0].Text)
		return err
	}
	return writeExport(c, out, files)
}

func writeExport(c *cli.Context, out string, files []private.File) error {
	dir := out
	if info, err := os.Stat(out); len(files) == 1 && !strings.HasSuffix(out, "/") && (err != nil || !info.IsDir()) {
		dir, files[0].Name = filepath.Dir(out), filepath.Base(out)
	}
	if err := writePrivately(c, dir, files...); err != nil {
		return err
	}
	if len(files) == 1 {
		printLine(c, "wrote %s", filepath.Join(dir, files[0].Name))
	} else {
		printLine(c, "wrote %d files into %s", len(files), dir)
	}
	return nil
}
