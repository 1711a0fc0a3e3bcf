package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:        "status",
		Usage:       "show the running daemon's cards",
		ArgsUsage:   "[CARD]",
		Description: "CARD is a card's name, file, ICCID, IMSI, slot number or slot address. Without it, several cards get a line each.",
		Flags:       []cli.Flag{controlFlag(), jsonFlag()},
		Action:      statusAction,
	}
}

func statusAction(c *cli.Context) error {
	status, err := askStatus(c)
	if err != nil {
		return err
	}
	if wantsJSON(c) {
		return printJSON(c, status)
	}
	printLine(c, "vsim, pid %d, since %s, state in %s", status.PID, status.Started.Local().Format(time.DateTime), cmp.Or(status.StateDir, "memory"))
	if status.StateError != "" {
		printLine(c, "the state cannot be written: %s", status.StateError)
	}
	if status.DroppedPackets+status.DroppedLines > 0 {
		printLine(c, "dropped for slow readers or a full disk: %d packets, %d lines", status.DroppedPackets, status.DroppedLines)
	}
	if len(status.Cards) == 0 {
		printLine(c, "no cards")
	}
	table := newTable(c)
	if len(status.Cards) > 1 {
		printOverview(table, status.Cards)
	} else if len(status.Cards) == 1 {
		printRow(table)
		printRow(table, status.Cards[0].Name)
		printCardStatus(table, status.Cards[0])
	}
	problems := 0
	for i, failure := range status.Failed {
		if problems += 1 + strings.Count(failure.Error, "\n"); problems > maxMessages && i > 0 {
			printRow(table, fmt.Sprintf("and %d more files that are not loaded, which --json lists", len(status.Failed)-i))
			break
		}
		printRow(table)
		printRow(table, failure.File)
		printField(table, "not loaded", failure.Error)
	}
	return table.Flush()
}

// printOverview prints a line for each card, and then the edits that did not take.
func printOverview(table io.Writer, cards []control.Card) {
	printRow(table)
	printRow(table, "NAME", "READER", "IMSI", "IMPU", "CHANGED", "LAST FAILED AUTHENTICATION")
	for _, card := range cards {
		reader, changed, failure := cmp.Or(card.Reader, card.Slot), "no", "-"
		if !card.Inserted || !card.Polling {
			reader += " (" + slotState(card) + ")"
		}
		if card.Changed {
			changed = "yes"
		}
		if card.LastFailedAuthentication != "" {
			failure = card.LastFailedAuthenticationTime.Local().Format(time.DateTime) + " " + card.LastFailedAuthentication
		}
		printRow(table, card.Name, reader, cmp.Or(card.IMSI, "-"), cmp.Or(card.IMPU, "-"), changed, failure)
		for _, p := range cmp.Or(card.EUICC, &control.EUICC{}).Profiles {
			printRow(table, card.Name+"/"+p.ICCID, profileState(p), cmp.Or(p.IMSI, "-"), "-", "-", "-")
		}
	}
	for _, card := range cards {
		if card.ReloadError != "" {
			printRow(table)
			printRow(table, card.Name)
			printField(table, "reload failed", card.ReloadError)
		}
	}
}

// printField prints a row for each line of text.
func printField(table io.Writer, label, text string) {
	for line := range strings.Lines(text) {
		printRow(table, "  "+label, strings.TrimSuffix(line, "\n"))
		label = ""
	}
}

func printCardStatus(table io.Writer, card control.Card) {
	printField(table, "file", card.File)
	if card.EUICC != nil {
		printEUICCStatus(table, card.EUICC)
	}
	printField(table, "identity", fmt.Sprintf("IMSI %s, ICCID %s", cmp.Or(card.IMSI, "none"), cmp.Or(card.ICCID, "none")))
	if card.StateICCID != "" && card.EUICC == nil {
		printField(table, "state", "kept under ICCID "+card.StateICCID)
	}
	printField(table, "IMPU", card.IMPU)
	if card.Changed {
		printField(table, "changed", "by terminals; `vsim show --changed` lists how")
	}
	printField(table, "model", card.Model)
	printField(table, "reader", card.Reader)
	printField(table, "slot", card.Slot+", "+slotState(card))
	a := card.Authentications
	printField(table, "commands", fmt.Sprint(card.Commands))
	printField(table, "challenges", fmt.Sprintf("%d accepted, %d resynchronised, %d refused", a.Accepted, a.Resync, a.Refused))
	var sequences, pins, faults []string
	for _, q := range card.Sequences {
		sequences = append(sequences, q.Application+" "+highestSQN(q))
	}
	for _, p := range card.PINs {
		pins = append(pins, pinState(p))
	}
	for _, f := range card.Faults {
		faults = append(faults, f.Rule+", fired "+firings(f))
	}
	printField(table, "SQN", strings.Join(sequences, ", "))
	printField(table, "tries left", strings.Join(pins, ", "))
	printField(table, "faults", strings.Join(faults, "\n"))
	if card.LastError != "" {
		printField(table, "last error", card.LastErrorTime.Local().Format(time.DateTime)+" "+card.LastError)
	}
	printField(table, "reload failed", card.ReloadError)
}

func slotState(card control.Card) string {
	switch {
	case !card.Inserted:
		return "ejected"
	case !card.Connected && card.Listen:
		return "listening for the driver"
	case !card.Connected:
		return "waiting for pcscd"
	case !card.Polling:
		return "connected, but pcscd is not polling"
	case card.Powered:
		return "pcscd is polling, powered on"
	}
	return "pcscd is polling, powered off"
}

func pinState(p control.PIN) string {
	var remarks []string
	if !p.Enabled {
		remarks = append(remarks, "disabled")
	}
	if p.Verified {
		remarks = append(remarks, "verified")
	}
	if p.PUKTries != nil {
		remarks = append(remarks, fmt.Sprintf("PUK %d", *p.PUKTries))
	}
	if len(remarks) == 0 {
		return fmt.Sprintf("%s %d", p.Name, p.Tries)
	}
	return fmt.Sprintf("%s %d (%s)", p.Name, p.Tries, strings.Join(remarks, ", "))
}
