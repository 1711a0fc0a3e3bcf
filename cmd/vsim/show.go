package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/describe"
	"github.com/vsim-project/vsim/internal/printable"
)

func showCommand() *cli.Command {
	return &cli.Command{
		Name:        "show",
		Usage:       "print a card's file tree, decoded",
		ArgsUsage:   "[FILE]",
		Description: "It shows the card as its file describes it, without what terminals wrote. No FILE means the built-in card.",
		Flags:       []cli.Flag{jsonFlag(), showSecretsFlag()},
		Action:      showAction,
	}
}

// shownCard is the JSON of show.
type shownCard struct {
	ICCID string      `json:"iccid"`
	IMSI  string      `json:"imsi,omitempty"`
	ATR   string      `json:"atr"`
	Keys  []shownKeys `json:"keys"`
	PINs  []shownPIN  `json:"pins"`
	Files []shownFile `json:"files"`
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
}

type shownValue struct {
	Record int    `json:"record,omitempty"`
	Text   string `json:"text"`
}

func showAction(c *cli.Context) error {
	if err := wantArgs(c, 0, 1); err != nil {
		return err
	}
	d, built, err := buildCard(c.Args().First())
	if err != nil {
		return err
	}
	shown := shownCard{ICCID: d.ICCID(), IMSI: d.IMSI(), ATR: hex.EncodeToString(built.ATR()), Keys: []shownKeys{}}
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
		shown.PINs = append(shown.PINs, shownPIN{pin.Key.String(), secret(c, pin.Value.Text()), pin.Enabled})
	}
	for _, f := range describe.Files(built, showsSecrets(c)) {
		shown.Files = append(shown.Files, showFile(f))
	}
	if wantsJSON(c) {
		return printJSON(c, shown)
	}
	shown.print(c.App.Writer)
	return nil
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
		shown.Values = append(shown.Values, shownValue(v))
	}
	return shown
}

func (s shownCard) print(w io.Writer) {
	fmt.Fprintf(w, "ICCID %s\nIMSI  %s\nATR   %s\n", s.ICCID, s.IMSI, s.ATR)
	for _, k := range s.Keys {
		fmt.Fprintf(w, "%-5s %s, K %s, OPc %s\n", strings.ToUpper(k.Application), k.Algorithm, k.K, cmp.Or(k.OPc, "none"))
	}
	for _, pin := range s.PINs {
		fmt.Fprintf(w, "%-5s %s, enabled %t\n", pin.Name, pin.Value, pin.Enabled)
	}
	fmt.Fprintln(w)
	for _, f := range s.Files {
		f.print(w)
	}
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
	fmt.Fprintf(w, "%s%s (%s)\n", indent, printable.Escape(f.Path[strings.LastIndex(f.Path, "/")+1:]), strings.Join(facts, ", "))
	for _, v := range f.Values {
		if v.Record != 0 {
			v.Text = fmt.Sprintf("%d: %s", v.Record, v.Text)
		}
		for line := range strings.Lines(v.Text) {
			fmt.Fprintf(w, "%s    %s\n", indent, printable.Escape(strings.TrimSuffix(line, "\n")))
		}
	}
}
