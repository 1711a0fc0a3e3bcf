package main

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net/netip"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/internal/text"
	"github.com/vsim-project/vsim/vpcd"
)

func readersCommand() *cli.Command {
	return &cli.Command{
		Name:  "readers",
		Usage: "give the system's pcscd up to 16 slots",
		Description: "The vpcd driver has two slots for each reader entry, and needs a library file of its own for each entry.\n" +
			"This writes the entries that are missing, and the copies of the driver. Restart pcscd afterwards.\n" +
			"Run it again after an upgrade of the driver; --slots 2 goes back to the driver's stock entry.",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "slots", Value: pcscd.MaxSlots, Usage: "provide `N` slots; USB readers count towards pcscd's 16 too"},
			&cli.IntFlag{Name: "port", Value: int(netip.MustParseAddrPort(vpcd.DefaultAddress).Port()), Usage: "the first slot's `PORT`"},
			&cli.PathFlag{Name: "reader-config", Value: pcscd.ConfigDir, Usage: "pcscd reads its reader entries from `DIR`", TakesFile: true},
			&cli.PathFlag{Name: "library-dir", Value: pcscd.LibraryDir, Usage: "put the copies of the driver in `DIR`", TakesFile: true},
			jsonFlag(),
		},
		Action: writeReaders,
	}
}

func writeReaders(c *cli.Context) error {
	if err := wantArgs(c, 0, 0); err != nil {
		return err
	}
	layout := pcscd.Layout{ConfigDir: c.Path("reader-config"), LibraryDir: c.Path("library-dir"), FirstPort: c.Int("port"), Slots: c.Int("slots")}
	if layout.Slots < 1 || layout.Slots > pcscd.MaxSlots {
		return usageErrorf(c, "--slots must be 1 to %d, which is pcscd's limit", pcscd.MaxSlots)
	}
	if highest := math.MaxUint16 - pcscd.MaxSlots + 1; layout.FirstPort < 1 || layout.FirstPort > highest {
		return usageErrorf(c, "--port must be 1 to %d", highest)
	}
	entries, err := layout.Install()
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; run this with sudo", err)
	} else if err != nil {
		return err
	}
	return printReaders(c, entries)
}

func printReaders(c *cli.Context, entries []pcscd.Entry) error {
	type slot struct {
		Reader string `json:"reader"`
		Port   int    `json:"port"`
		File   string `json:"file"`
	}
	var slots []slot
	for _, entry := range entries {
		for n := range pcscd.SlotsPerEntry {
			slots = append(slots, slot{Reader: entry.Reader(n), Port: entry.Port + n, File: entry.File})
		}
	}
	if wantsJSON(c) {
		return printJSON(c, slots)
	}
	table := newTable(c)
	fmt.Fprintln(table, "READER\tPORT\tENTRY IN")
	for _, s := range slots {
		fmt.Fprintf(table, "%s\t%d\t%s\n", text.Escape(s.Reader), s.Port, text.Escape(s.File))
	}
	defer fmt.Fprintln(c.App.ErrWriter, "pcscd reads these when it starts: sudo systemctl restart pcscd.service")
	return table.Flush()
}
