package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// shownEUICC is the JSON of show for an eUICC.
type shownEUICC struct {
	*control.EUICC
	ATR string `json:"atr"`
	shownManagement
}

func showEUICC(c *cli.Context, e *euicc.EUICC, built *card.Card) (err error) {
	shown := shownEUICC{EUICC: control.DescribeEUICC(e), ATR: hex.EncodeToString(built.ATR())}
	if shown.shownManagement, err = showManagement(built, showsSecrets(c)); err != nil {
		return err
	}
	if wantsJSON(c) {
		return printJSON(c, shown)
	}
	table := newTable(c)
	for _, f := range append([]fact{{"EID", shown.EID}, {"ATR", shown.ATR}, {"CI", shown.CI}, {"Default SM-DP+", shown.DefaultAddress}}, shown.facts()...) {
		if f.text != "" {
			printRow(table, f.name, f.text)
		}
	}
	printRow(table, "Notifications", fmt.Sprint(shown.Notifications))
	printRow(table)
	if len(shown.Profiles) == 0 {
		printRow(table, "It has no profiles.")
		return table.Flush()
	}
	printRow(table, "ICCID", "IMSI", "STATE", "CLASS", "PROVIDER", "NAME", "FROM")
	for _, p := range shown.Profiles {
		from := "card file"
		if p.Downloaded {
			from = "download"
		}
		printRow(table, p.ICCID, cmp.Or(p.IMSI, "-"), profileState(p), p.Class, p.Provider, profileName(p), from)
	}
	printRow(table)
	printRow(table, fmt.Sprintf("vsim show %s/ICCID shows one of them.", cmp.Or(c.Args().First(), "CARD")))
	return table.Flush()
}

func profileState(p control.Profile) string {
	if p.Enabled {
		return "enabled"
	}
	return "disabled"
}

func profileName(p control.Profile) string {
	if p.Nickname != "" {
		return fmt.Sprintf("%s (%s)", p.Name, p.Nickname)
	}
	return p.Name
}

// printEUICCStatus adds an eUICC's fields to a card's status.
func printEUICCStatus(table io.Writer, e *control.EUICC) {
	var lines []string
	for _, p := range e.Profiles {
		lines = append(lines, fmt.Sprintf("%s %s, %s", p.ICCID, profileState(p), profileName(p)))
	}
	if e.SwitchDue {
		lines = append(lines, "the latest switch takes effect at the next reset")
	}
	printField(table, "eUICC", fmt.Sprintf("EID %s, notifications waiting: %d", e.EID, e.Notifications))
	printField(table, "profiles", cmp.Or(strings.Join(lines, "\n"), "none"))
}
