package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/text"
)

func showCommand() *cli.Command {
	return &cli.Command{
		Name:        "show",
		Usage:       "print a card's file tree, decoded",
		ArgsUsage:   "[FILE]",
		Description: "It shows the card as its file describes it, without what terminals wrote. No FILE means the built-in card.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "all", Usage: "list the empty files too, as --json does", DisableDefaultText: true}, jsonFlag(), showSecretsFlag(),
		},
		Action: showAction,
	}
}

// shownCard is the JSON of show.
type shownCard struct {
	ICCID string      `json:"iccid"`
	IMSI  string      `json:"imsi,omitempty"`
	Model string      `json:"model,omitempty"`
	ATR   string      `json:"atr"`
	Keys  []shownKeys `json:"keys"`
	PINs  []shownPIN  `json:"pins"`
	Files []shownFile `json:"files"`
	shownManagement
}

type shownKeys struct {
	Application string `json:"application"`
	Algorithm   string `json:"algorithm"`
	K           string `json:"k"`
	OPc         string `json:"opc,omitempty"`
}

type shownPIN struct {
	Name    string `json:"name"`
	Value   string `json:"value"`
	PUK     string `json:"puk,omitempty"`
	Enabled bool   `json:"enabled"`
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

	empty bool
}

type shownValue struct {
	Record int    `json:"record,omitempty"`
	Text   string `json:"text"`
}

func showAction(c *cli.Context) error {
	if err := wantArgs(c, 0, 1); err != nil {
		return err
	}
	d, built, err := buildCard(c, c.Args().First())
	if err != nil {
		return err
	}
	shown := shownCard{ICCID: d.ICCID(), IMSI: d.IMSI(), Model: d.Model(), ATR: hex.EncodeToString(built.ATR()), Keys: []shownKeys{}}
	for _, application := range []string{"usim", "isim", "sim"} {
		if s, err := d.Subscriber(application); err == nil { // else it is left out, or has no keys
			keys := shownKeys{Application: application, Algorithm: s.AlgorithmName, K: secret(c, hex.EncodeToString(s.K))}
			if s.OPc != nil {
				keys.OPc = secret(c, hex.EncodeToString(s.OPc))
			}
			shown.Keys = append(shown.Keys, keys)
		}
	}
	for _, pin := range built.Secrets() {
		p := shownPIN{Name: pin.Key.String(), Value: secret(c, pin.Value.Text()), Enabled: pin.Enabled}
		if pin.PUK != (card.Code{}) {
			p.PUK = secret(c, pin.PUK.Text())
		}
		shown.PINs = append(shown.PINs, p)
	}
	if shown.shownManagement, err = showManagement(c, built); err != nil {
		return err
	}
	for _, f := range describe.Files(built, showsSecrets(c)) {
		shown.Files = append(shown.Files, showFile(f))
	}
	if wantsJSON(c) {
		return printJSON(c, shown)
	}
	folded := 0
	if !c.Bool("all") {
		folded = shown.fold()
	}
	if shown.print(c.App.Writer); folded > 0 {
		fmt.Fprintf(c.App.Writer, "\n%d empty files are left out; --all lists them.\n", folded)
	}
	return nil
}

func showFile(f describe.File) shownFile {
	shown := shownFile{
		Path: f.Path, AID: hex.EncodeToString(f.AID), SFI: f.SFI, Structure: f.Structure.String(),
		Size: f.Size, RecordLength: f.RecordLength, Deactivated: f.Deactivated, FCP: hex.EncodeToString(f.FCP),
		empty: f.Empty(),
	}
	if f.ID != 0 {
		shown.ID = f.ID.String()
	}
	if !f.Secret {
		shown.Data = hex.EncodeToString(f.Data)
	}
	for _, v := range f.Values {
		shown.Values = append(shown.Values, shownValue(v))
	}
	return shown
}

// fold drops the empty files, and the directories that have no others. It returns how many.
func (s *shownCard) fold() int {
	var kept []shownFile
	for _, f := range slices.Backward(s.Files) {
		if !f.empty || len(kept) > 0 && strings.HasPrefix(kept[len(kept)-1].Path, f.Path+"/") {
			kept = append(kept, f)
		}
	}
	slices.Reverse(kept)
	folded := len(s.Files) - len(kept)
	s.Files = kept
	return folded
}

func (s shownCard) print(w io.Writer) {
	fmt.Fprintf(w, "ICCID %s\nIMSI  %s\nATR   %s\n", s.ICCID, s.IMSI, s.ATR)
	if s.Model != "" {
		fmt.Fprintf(w, "Model %s\n", s.Model)
	}
	for _, k := range s.Keys {
		k.print(w)
	}
	for _, pin := range s.PINs {
		pin.print(w)
	}
	s.shownManagement.print(w)
	fmt.Fprintln(w)
	for _, f := range s.Files {
		f.print(w)
	}
}

func (k shownKeys) print(w io.Writer) {
	facts := []string{k.Algorithm, "K " + k.K}
	if k.Algorithm == "tuak" {
		facts = append(facts, "TOPc "+k.OPc)
	} else if k.OPc != "" {
		facts = append(facts, "OPc "+k.OPc)
	}
	fmt.Fprintf(w, "%-5s %s\n", strings.ToUpper(k.Application), strings.Join(facts, ", "))
}

func (p shownPIN) print(w io.Writer) {
	facts := []string{p.Value}
	if p.PUK != "" {
		facts = append(facts, "PUK "+p.PUK)
	}
	if !p.Enabled {
		facts = append(facts, "disabled")
	}
	fmt.Fprintf(w, "%-5s %s\n", p.Name, strings.Join(facts, ", "))
}

func (f shownFile) print(w io.Writer) {
	indent := strings.Repeat("  ", strings.Count(f.Path, "/"))
	facts := []string{cmp.Or(strings.ToUpper(f.AID), f.ID)}
	if f.RecordLength != 0 {
		facts = append(facts, fmt.Sprintf("%s %d x %d", f.Structure, f.Size/f.RecordLength, f.RecordLength))
	} else if f.Structure != card.Directory.String() {
		facts = append(facts, fmt.Sprintf("%s %d", f.Structure, f.Size))
	}
	if f.SFI != 0 {
		facts = append(facts, fmt.Sprintf("SFI %d", f.SFI))
	}
	if f.Deactivated {
		facts = append(facts, "deactivated")
	}
	fmt.Fprintf(w, "%s%s (%s)\n", indent, text.Escape(f.Path[strings.LastIndex(f.Path, "/")+1:]), strings.Join(facts, ", "))
	for _, v := range f.Values {
		if v.Record != 0 {
			v.Text = fmt.Sprintf("%d: %s", v.Record, v.Text)
		}
		for line := range strings.Lines(v.Text) {
			fmt.Fprintf(w, "%s    %s\n", indent, text.Escape(strings.TrimSuffix(line, "\n")))
		}
	}
}
