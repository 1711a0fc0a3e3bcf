package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/internal/private"
)

func initCommand() *cli.Command {
	return &cli.Command{
		Name:      "init",
		Usage:     "write a commented card file with fresh random keys",
		ArgsUsage: "[FILE]",
		Description: "FILE is card.yaml or euicc.yaml unless given, and - is standard output. " +
			"Only its owner can read the file, and an existing one is never replaced.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "imsi", Usage: "give the card this `IMSI`", DefaultText: "a random one in the test network 001/01"},
			&cli.StringFlag{Name: "model", Usage: "make it a `MODEL` that pySim-prog can program: " + sysmocom.Names()},
			&cli.BoolFlag{Name: "euicc", Usage: "make it an eUICC, with new test certificates in certs/ beside it", DisableDefaultText: true},
			&cli.StringFlag{Name: "eid", Usage: "give the eUICC this `EID`", DefaultText: "a random one"},
		},
		Action: initAction,
	}
}

func initAction(c *cli.Context) error {
	if err := wantArgs(c, 0, 1); err != nil {
		return err
	}
	name := "card.yaml"
	if c.Bool("euicc") {
		name = "euicc.yaml"
	}
	path := cmp.Or(c.Args().First(), name)
	if strings.HasSuffix(path, "/") {
		path += name
	}
	if c.Bool("euicc") {
		return initEUICC(c, path)
	} else if c.IsSet("eid") {
		return usageErrorf(c, "--eid is for an eUICC; add --euicc")
	}
	model := sysmocom.ByName(c.String("model"))
	if model == nil && c.String("model") != "" {
		return usageErrorf(c, "--model must be %s", sysmocom.Names())
	}
	text, err := starterCardFile(c.String("imsi"), model)
	if err != nil {
		return usageErrorf(c, "--imsi %v", err)
	}
	if path == "-" {
		_, err := c.App.Writer.Write(text)
		return err
	}
	return writeStarter(c, path, text)
}

func writeStarter(c *cli.Context, path string, text []byte) error {
	err := private.Write(c.Context, filepath.Dir(path), []private.File{{Name: filepath.Base(path), Text: text}}, private.Options{})
	if errors.Is(err, private.ErrExists) {
		return fmt.Errorf("%w; choose another name, or remove it first", err)
	} else if err != nil {
		return err
	}
	fmt.Fprintf(c.App.Writer, "wrote %s; serve it with: vsim run %[1]s\n", path)
	return nil
}
