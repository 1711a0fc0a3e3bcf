package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/host/pathless"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/internal/host/supervise"
)

func execCommand() *cli.Command {
	// The variables of `vsim run` would have every exec, nested ones too, share one capture and one state.
	noVariable := func(string) []string { return nil }
	return &cli.Command{
		Name:      "exec",
		Usage:     "run a command against a private pcscd that holds the cards",
		ArgsUsage: "[--] COMMAND [ARGUMENT...]",
		Description: "It needs no root and no set-up, and any number can run at once. The exit status is the command's.\n" +
			"Inside, vsim status, eject, fault and their kin act on these cards. For example:\n\n" +
			"   vsim exec --card alice.yaml -- pySim-shell.py -p 0",
		Flags: append([]cli.Flag{
			&cli.StringSliceFlag{
				Name: "card", Usage: "insert the card in the file at `PATH`, or those in that directory; may be repeated",
				DefaultText: "the built-in card", TakesFile: true, KeepSpace: true,
			},
			&cli.StringFlag{Name: "state", Usage: "keep what terminals write in `DIR`", DefaultText: "forget it", TakesFile: true},
		}, captureFlags(noVariable)...),
		Action: execAction,
	}
}

func execAction(c *cli.Context) error {
	options, err := execOptions(c)
	if err != nil {
		return err
	}
	program, status, err := supervise.Find(c.Args().First())
	if err != nil {
		report(c.App.ErrWriter, err)
		return exitStatus(status)
	}
	// The log's reader may leave. An ignored signal would stay ignored in the command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	level := slog.LevelWarn
	if options.Trace {
		level = slog.LevelInfo
	}
	log, flush := logs.New(c.App.ErrWriter, level)
	defer flush()
	options.Log = log

	return withPrivateCards(c.Context, options, func(variables []string) error {
		status, err := supervise.Run(program, c.Args().Slice(), append(os.Environ(), variables...))
		if err == nil && status != 0 {
			return exitStatus(status)
		}
		return err
	})
}

func execOptions(c *cli.Context) (o daemon.Options, err error) {
	if err := wantArgs(c, 1, anyNumber); err != nil {
		return o, err
	}
	o = daemon.Options{Paths: c.StringSlice("card"), StateDir: c.String("state"), Trace: c.Bool("trace")}
	if slices.Contains([]string{"-", "/dev/stdout"}, c.String("pcap")) {
		return o, usageErrorf(c, "standard output belongs to the command; give --pcap a file or a FIFO")
	}
	o.Capture, err = captureOptions(c)
	return o, err
}

// withPrivateCards calls use while the cards are in a pcscd of their own, with the variables that lead programs there.
func withPrivateCards(ctx context.Context, options daemon.Options, use func(variables []string) error) error {
	slots, err := slotsFor(options.Paths)
	if err != nil {
		return err
	}
	server, err := pcscd.Start(slots)
	if err != nil {
		return err
	}
	defer server.Close()
	socket, err := pathless.New()
	if err != nil {
		return err
	}
	defer socket.Close()

	options.Slots = daemon.OnlySlots(server.Addresses()...)
	options.Socket, options.Listen = socket.Path(), func() (net.Listener, error) { return socket.Listen() }
	d, err := daemon.Start(options)
	if err != nil {
		return err
	}
	defer func() {
		if closeErr := d.Close(); closeErr != nil {
			options.Log.Error(closeErr.Error())
		}
	}()

	ctx, cancel := context.WithTimeout(ctx, pcsc.DefaultTimeout)
	defer cancel()
	var taken []int
	for _, card := range d.Status().Cards {
		taken = append(taken, slices.Index(server.Addresses(), card.Slot))
	}
	if err := server.WaitForCards(ctx, taken...); err != nil {
		return errors.New(strings.TrimSpace(err.Error() + "\n" + server.Log()))
	}
	return use([]string{pcsc.SocketVariable + "=" + server.Socket(), ownVariable("control")[0] + "=" + socket.Path()})
}

// slotsFor leaves room for the files that may yet appear in a directory, since pcscd cannot add slots later.
func slotsFor(paths []string) (int, error) {
	files, err := config.Expand(paths...)
	switch {
	case err != nil:
		return 0, err
	case len(files) > pcscd.MaxSlots:
		return 0, fmt.Errorf("%d cards are too many for one pcscd, which has %d slots; split them among several calls", len(files), pcscd.MaxSlots)
	case !slices.Equal(files, paths):
		return pcscd.MaxSlots, nil
	}
	return max(1, len(files)), nil
}
