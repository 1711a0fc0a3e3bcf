package main

import (
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/text"
)

func showCommand() *cli.Command {
	return &cli.Command{
		Name:        "show",
		Usage:       "print a card's subscriber and its files, decoded",
		ArgsUsage:   "[CARD [PATH]]",
		Description: namingHelp + " No CARD means the built-in card. PATH is one file or directory, such as ADF.ISIM/EF.IMPU.",
		Flags: append(stateFlags(),
			&cli.BoolFlag{Name: "all", Usage: "list the empty files and the access rules too, as --json does", DisableDefaultText: true},
			&cli.BoolFlag{Name: "changed", Usage: "list only what terminals changed, beside the card file's value", DisableDefaultText: true},
			jsonFlag(), showSecretsFlag(),
		),
		Action: showAction,
	}
}

func showAction(c *cli.Context) error {
	if err := wantArgs(c, 0, 2); err != nil {
		return err
	}
	choice := choiceOf(c, c.Args().First())
	choice.FilesAlone = choice.FilesAlone && !c.Bool("changed")
	choice.Subscriber = c.Bool("changed") || c.NArg() > 1
	d, now, err := buildChosen(c, choice)
	if err != nil {
		return err
	}
	if e := euicc.Of(now); e != nil {
		return showEUICC(c, e, now)
	}
	if !c.Bool("changed") {
		return showCard(c, d, now, c.Args().Get(1))
	}
	built, err := d.Build()
	if err != nil {
		return err
	}
	return showChanges(c, d, built, now, c.Args().Get(1))
}

// shownCard is the JSON of show.
type shownCard struct {
	shownSubscriber
	Files []shownFile `json:"files"`
}

type shownFile struct {
	Path         string       `json:"path"`
	ID           string       `json:"id,omitempty"`
	AID          string       `json:"aid,omitempty"`
	SFI          card.SFI     `json:"sfi,omitempty"`
	Structure    string       `json:"structure"`
	Size         int          `json:"size,omitempty"`
	RecordLength int          `json:"record_length,omitempty"`
	Deactivated  bool         `json:"deactivated,omitempty"`
	FCP          string       `json:"fcp"`
	Data         string       `json:"data,omitempty"`
	Values       []shownValue `json:"values,omitempty"`
}

type shownValue struct {
	Record int       `json:"record,omitempty"`
	Text   string    `json:"text"`
	Fields naa.Value `json:"fields,omitempty"`
}

// showCard prints a card that was built from d, or with a path only the files there.
func showCard(c *cli.Context, d *config.Definition, built *card.Card, path string) error {
	files := describe.Files(built, showsSecrets(c))
	subscriber, err := showSubscriber(d, built, files, showsSecrets(c))
	if err != nil {
		return err
	}
	if path != "" {
		if files = describe.At(files, path); files == nil {
			return noSuchPath(c, path)
		}
	}
	if wantsJSON(c) {
		shown := shownCard{shownSubscriber: subscriber}
		for _, f := range files {
			shown.Files = append(shown.Files, showFile(f))
		}
		return printJSON(c, shown)
	}
	if path == "" {
		subscriber.print(c.App.Writer)
	}
	printFiles(c.App.Writer, files, c.Bool("all"))
	return nil
}

func noSuchPath(c *cli.Context, path string) error {
	return usageErrorf(c, "the card has no file %q; `vsim show --all CARD` lists them", path)
}

func showFile(f describe.File) shownFile {
	shown := shownFile{
		Path: f.Path, AID: hex.EncodeToString(f.AID), SFI: f.SFI, Structure: f.Structure.String(),
		Size: f.Size, RecordLength: f.RecordLength, Deactivated: f.Deactivated, FCP: hex.EncodeToString(f.FCP),
	}
	if f.ID != 0 {
		shown.ID = f.ID.String()
	}
	if !f.Secret {
		shown.Data = hex.EncodeToString(f.Data)
	}
	for _, v := range f.Values {
		shown.Values = append(shown.Values, shownValue{v.Record, v.String(), v.Value})
	}
	return shown
}

// printFiles prints trees of files. The top of each has its whole path, and is never left out.
func printFiles(w io.Writer, files []describe.File, all bool) {
	folded := 0
	for len(files) > 0 {
		top, end := files[0], 1
		for end < len(files) && strings.HasPrefix(files[end].Path, top.Path+"/") {
			end++
		}
		below := files[1:end]
		if !all {
			below = fold(below)
		}
		printFile(w, "", top.Path, top)
		for _, f := range below {
			printFile(w, strings.Repeat("  ", strings.Count(f.Path[len(top.Path):], "/")), f.Path[strings.LastIndex(f.Path, "/")+1:], f)
		}
		folded, files = folded+end-1-len(below), files[end:]
	}
	if folded > 0 {
		fmt.Fprintf(w, "\n%d files are left out, which are empty or hold access rules; --all lists them.\n", folded)
	}
}

// fold drops the empty files, each EF.ARR, and the directories that have no others.
func fold(files []describe.File) (kept []describe.File) {
	isRule := func(v describe.Value) bool { _, is := v.Value.(naa.Rule); return is }
	for _, f := range slices.Backward(files) {
		if !f.Empty() && !slices.ContainsFunc(f.Values, isRule) || len(kept) > 0 && strings.HasPrefix(kept[len(kept)-1].Path, f.Path+"/") {
			kept = append(kept, f)
		}
	}
	slices.Reverse(kept)
	return kept
}

func printFile(w io.Writer, indent, name string, f describe.File) {
	fmt.Fprintf(w, "%s%s (%s)\n", indent, text.Escape(name), f.Shape())
	for _, v := range f.Values {
		value := v.String()
		if v.Record != 0 {
			value = fmt.Sprintf("%d: %s", v.Record, value)
		}
		for line := range strings.Lines(value) {
			fmt.Fprintf(w, "%s    %s\n", indent, text.Escape(strings.TrimSuffix(line, "\n")))
		}
	}
}
