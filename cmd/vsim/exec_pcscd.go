package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// withPrivateCards calls use while the cards are in a pcscd of their own, with the variables that lead programs there.
func withPrivateCards(c *cli.Context, options daemon.Options, use func(variables []string) error) error {
	waiter := newWaiter(c.App.ErrWriter)
	defer waiter.done()
	waiter.await("pcscd to start")
	server, err := startPrivatePcscd(c, options.Paths)
	if err != nil {
		return err
	}
	defer server.Close()
	socket, err := pcscd.NewPathlessSocket()
	if err != nil {
		return err
	}
	defer socket.Close()

	waiter.await("the card files, the state and the capture to open")
	options.Slots = daemon.OnlySlots(server.Addresses()...).Through(server.Dialer())
	options.Readers = server.Readers
	options.Socket, options.Listen = socket.Path(), func() (net.Listener, error) { return socket.Listen() }
	d, err := daemon.Start(options)
	if err != nil {
		return err
	}
	defer func() {
		waiter.await("the state and the capture to close")
		if closeErr := d.Close(); closeErr != nil {
			options.Log.Error(closeErr.Error())
		}
	}()

	waiter.await("pcscd to see the cards")
	ctx, cancel := context.WithTimeout(c.Context, pcsc.DefaultTimeout)
	defer cancel()
	var taken []int
	addresses := server.Addresses()
	for _, card := range d.Status().Cards {
		taken = append(taken, slices.Index(addresses, card.Slot))
	}
	if err := server.WaitForCards(ctx, taken...); err != nil {
		return errors.New(strings.TrimSpace(err.Error() + "\n" + server.Log()))
	}
	waiter.done()
	return use([]string{pcsc.SocketVariable + "=" + server.Socket(), ownVariable("control")[0] + "=" + socket.Path()})
}

func startPrivatePcscd(c *cli.Context, paths []string) (*pcscd.Server, error) {
	files, err := config.Expand(paths...)
	if err != nil {
		return nil, err
	}
	program, err := pcscd.InstalledProgram()
	if err != nil {
		return nil, err
	}
	slots := max(1, len(files))
	switch asked := c.Int("slots"); {
	case slots > int(program.Limit):
		return nil, fmt.Errorf("%d cards are too many: %w; split them among several calls", slots, program.Limit.Check(slots))
	case !c.IsSet("slots"):
		// pcscd cannot add slots later, so leave room for the files that may yet appear in a directory.
		if !slices.Equal(files, paths) {
			slots = max(slots, pcscd.DefaultSlots)
		}
	case program.Limit.Check(asked) != nil:
		return nil, usageErrorf(c, "--slots: %w", program.Limit.Check(asked))
	case asked < slots:
		return nil, usageErrorf(c, "--slots %d is too few for %d cards", asked, slots)
	default:
		slots = asked
	}
	server, err := program.StartIsolated(slots)
	if err != nil {
		return nil, err
	}
	if broken := program.Limit.Breaks(server.Slots()); broken != "" {
		fmt.Fprintf(c.App.ErrWriter, "vsim: %s; at most %d cards and slots avoid that\n", broken, pcscd.DefaultSlots)
	}
	return server, nil
}
