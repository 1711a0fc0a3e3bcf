package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net/netip"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/internal/text"
	"github.com/vsim-project/vsim/vpcd"
)

func readersCommand() *cli.Command {
	return &cli.Command{
		Name:  "readers",
		Usage: "give the system's pcscd more slots",
		Description: "The vpcd driver has two slots for each reader entry, and needs a library file of its own for each entry.\n" +
			"This writes the entries that are missing, and the copies of the driver. Restart pcscd afterwards.\n" +
			"Run it again after an upgrade of the driver; --slots 2 goes back to the driver's stock entry.",
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "slots", Value: pcscd.DefaultSlots, DefaultText: "14, or more if the daemon's cards need them", Usage: "provide `N` slots; before version 2.5, pcscd holds 16 readers, USB ones included"},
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
	waiter := newWaiter(c.App.ErrWriter)
	defer waiter.done()
	waiter.await("pcscd --version")
	limit := pcscd.ClassicLimit
	if program, err := pcscd.InstalledProgram(); err == nil {
		limit = program.Limit
	} else if !errors.Is(err, pcscd.ErrNoProgram) { // entries may be written before pcscd is installed
		return err
	}
	if !c.IsSet("slots") {
		waiter.await("the daemon to answer")
		layout.Slots = max(layout.Slots, neededSlots(c.Context, layout.FirstPort, limit))
	}
	if err := limit.Check(layout.Slots); err != nil {
		return usageErrorf(c, "--slots: %w", err)
	}
	slots := pcscd.EntriesFor(layout.Slots) * pcscd.SlotsPerEntry
	if highest := math.MaxUint16 - slots + 1; layout.FirstPort < 1 || layout.FirstPort > highest {
		return usageErrorf(c, "--port must be 1 to %d", highest)
	}
	waiter.await("the entries in " + text.Escape(layout.ConfigDir))
	entries, err := layout.Install()
	waiter.done()
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w; run this with sudo", err)
	} else if err != nil {
		return err
	}
	if broken := limit.Breaks(slots); broken != "" {
		defer fmt.Fprintf(c.App.ErrWriter, "vsim: %s; --slots %d avoids that\n", broken, pcscd.DefaultSlots)
	}
	return printReaders(c, entries)
}

// neededSlots is the length of the row from firstPort on that has the slots of the daemon's cards.
func neededSlots(ctx context.Context, firstPort int, limit pcscd.SlotLimit) (slots int) {
	client, err := control.Find(os.Getenv(ownVariable("control")[0]))
	if err != nil {
		return 0
	}
	status, _ := client.Status(ctx) // without a daemon there are no cards
	for _, card := range status.Cards {
		address, _ := netip.ParseAddrPort(card.Slot)
		if slot := int(address.Port()) - firstPort; address.Addr().IsLoopback() && !card.Listen && slot < int(limit) {
			slots = max(slots, slot+1)
		}
	}
	return slots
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
