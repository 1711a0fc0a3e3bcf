package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/daemon"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/text"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "validate card files",
		ArgsUsage: "CARD...",
		Description: "A CARD is a card file, a directory of them, or a running card. Each problem is printed as FILE:LINE with its cause and its fix. " +
			"Cards that share an ICCID or a reader fail too, as does a card that would run but is likely a mistake, " +
			"such as one whose service table disagrees with its files. For a running card, or with --state or --control, " +
			"the notes on identities are about the card as terminals have left it.",
		Flags:  append(stateFlags(), jsonFlag()),
		Action: checkAction,
	}
}

// checkResult is the JSON of one file.
type checkResult struct {
	File     string   `json:"file"`
	OK       bool     `json:"ok"`
	ICCID    string   `json:"iccid,omitempty"`
	EID      string   `json:"eid,omitempty"`
	IMSI     string   `json:"imsi,omitempty"`
	Problems []string `json:"problems,omitempty"`
	Notes    []string `json:"notes,omitempty"`
}

func checkAction(c *cli.Context) error {
	if err := wantArgs(c, 1, anyNumber); err != nil {
		return err
	}
	source := snapshot.New(c.Context, choiceOf(c))
	results := checkCards(c.Context, source, c.Args().Slice())
	printNotes(c, "note", source.Notes())
	var failed error
	if slices.ContainsFunc(results, func(r checkResult) bool { return !r.OK }) {
		failed = exitStatus(exitFailure)
	}
	if wantsJSON(c) {
		if err := printJSON(c, results); err != nil {
			return err
		}
		return failed
	}
	var problems, notes []string
	for _, r := range results {
		if r.OK && r.EID != "" {
			printLine(c, "%s: ok, an eUICC with EID %s", r.File, r.EID)
		} else if r.OK {
			printLine(c, "%s: ok, IMSI %s, ICCID %s", r.File, cmp.Or(r.IMSI, "none"), r.ICCID)
		}
		problems, notes = append(problems, r.Problems...), append(notes, r.Notes...)
	}
	printNotes(c, "note", notes)
	for _, problem := range firstMessages(problems) {
		fmt.Fprintln(c.App.ErrWriter, text.Escape(problem))
	}
	if len(results) == 0 {
		fmt.Fprintln(c.App.Writer, "no card files; they end in .yaml, .yml or .json")
	}
	return failed
}

func checkCards(ctx context.Context, source *snapshot.Source, paths []string) []checkResult {
	results, owners, holders, seen := []checkResult{}, map[string]string{}, describe.Holders{}, map[string]bool{}
	for _, path := range paths {
		files, err := source.Add(ctx, path)
		if err != nil {
			results = append(results, checkResult{File: path, Problems: []string{err.Error()}})
		}
		for _, file := range files {
			if absolute, _ := filepath.Abs(file); !seen[absolute] {
				seen[absolute], results = true, append(results, checkFile(source, file, owners, holders))
			}
		}
	}
	return results
}

// checkFile checks a file alone, and against owners, which has the first file with each ICCID and each reader.
func checkFile(source *snapshot.Source, file string, owners map[string]string, holders describe.Holders) checkResult {
	opened, err := source.Card(file)
	d, built, file := opened.Definition, opened.Card, cmp.Or(file, "built-in")
	if err != nil {
		return checkResult{File: file, Problems: strings.Split(err.Error(), "\n")}
	}
	r := checkResult{File: file, ICCID: d.ICCID(), IMSI: d.IMSI(), Problems: d.Warnings(), Notes: slices.Concat(d.Notices(), identityNotes(file, built, holders))}
	if opened.Profiles != nil {
		r.ICCID, r.EID = "", d.ICCID()
	}
	for _, claim := range []string{d.ICCID(), daemon.Canonical(d.Reader().Address)} {
		if owner, taken := owners[claim]; taken {
			r.Problems = append(r.Problems, file+":1: "+daemon.Clash(claim, owner))
		} else if claim != "" {
			owners[claim] = file
		}
	}
	r.OK = len(r.Problems) == 0
	return r
}

// identityNotes tells what is likely wrong with a card's IMS identities, and which of them a card before it has too.
func identityNotes(name string, c *card.Card, holders describe.Holders) (notes []string) {
	identities := describe.IdentitiesOf(c)
	for _, doubt := range append(identities.Doubts(), holders.Claim(name, identities.Names())...) {
		notes = append(notes, name+": "+doubt)
	}
	return notes
}
