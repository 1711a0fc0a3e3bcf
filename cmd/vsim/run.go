package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/logs"
	"github.com/vsim-project/vsim/internal/daemon/metrics"
	"github.com/vsim-project/vsim/internal/daemon/store"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/vpcd"
)

func runCommand() *cli.Command {
	env := ownVariable
	return &cli.Command{
		Name:      "run",
		Usage:     "put cards into pcscd's readers, and keep them there",
		ArgsUsage: "[PATH...]",
		Description: "A PATH is a card file or a directory of them; without one there is the built-in card.\n" +
			"Edits take effect at once, and SIGHUP reads all files again. pcscd may start later, and restart at will.",
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "vpcd", Value: vpcd.DefaultAddress, Usage: "the first slot is at `HOST:PORT`, and slot n at that port + n", EnvVars: env("vpcd")},
			&cli.StringFlag{Name: "state", Usage: "keep what terminals write in `DIR`", DefaultText: "systemd's or XDG's", EnvVars: env("state"), TakesFile: true},
			&cli.BoolFlag{Name: "ephemeral", Usage: "forget what terminals write at the end", EnvVars: env("ephemeral"), DisableDefaultText: true},
			&cli.BoolFlag{Name: "keep-going", Usage: "start even if some card files have errors", EnvVars: env("keep-going"), DisableDefaultText: true},
			&cli.BoolFlag{Name: "keep-pcscd", Value: true, Usage: "keep the system's pcscd from quitting when it is idle", EnvVars: env("keep-pcscd")},
			modelFlag(env("model")),
			controlFlag(),
			&cli.StringFlag{Name: "metrics", Usage: "serve Prometheus metrics at `[HOST:]PORT`", EnvVars: env("metrics")},
		}, captureFlags(env)...),
		Action: runAction,
	}
}

func runOptions(c *cli.Context) (o daemon.Options, err error) {
	o = daemon.Options{
		Paths: c.Args().Slice(), KeepGoing: c.Bool("keep-going"), Trace: c.Bool("trace"),
		StateDir: c.String("state"), Socket: c.String("control"), Readers: pcscd.SystemReaders,
	}
	if o.Slots, err = daemon.SlotsFrom(c.String("vpcd")); err != nil {
		return o, usageErrorf(c, "--vpcd %w", err)
	}
	if o.Builtin, err = builtinCard(c, o.Paths); err != nil {
		return o, err
	}
	if o.Capture, err = captureOptions(c); err != nil {
		return o, err
	}
	switch ephemeral := c.Bool("ephemeral"); {
	case ephemeral && o.StateDir != "":
		return o, usageErrorf(c, "give --state or --ephemeral, not both")
	case !ephemeral && o.StateDir == "":
		o.StateDir, err = store.DefaultDir()
	}
	if o.Socket == "" && err == nil {
		o.Socket, err = control.DefaultPath()
	}
	socket := o.Socket
	o.Listen = func() (net.Listener, error) { return control.Listen(socket) }
	return o, err
}

func runAction(c *cli.Context) error {
	options, err := runOptions(c)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer stop()
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	signal.Ignore(syscall.SIGPIPE) // the log's reader may leave, and the cards stay

	log, flush := logs.New(c.App.ErrWriter, slog.LevelInfo)
	defer flush()
	options.Log = log
	d, err := daemon.Start(options)
	if err != nil {
		return err
	}
	err = serve(ctx, c, d, log, hangUps)
	stop() // a second signal ends a daemon that is stuck
	return errors.Join(err, d.Close())
}

// serve runs what surrounds the daemon until ctx ends.
func serve(ctx context.Context, c *cli.Context, d *daemon.Daemon, log *slog.Logger, hangUps <-chan os.Signal) error {
	if address := c.String("metrics"); address != "" {
		server, err := metrics.Serve(address, d.Status)
		if err != nil {
			return err
		}
		defer server.Close()
		log.Info("serving metrics", "url", server.URL())
	}
	var helpers sync.WaitGroup
	if c.Bool("keep-pcscd") {
		helpers.Go(func() { pcsc.KeepAwake(ctx, pcsc.Socket()) })
	}
	helpers.Go(func() { d.ReportToSystemd(ctx) })
	helpers.Go(func() {
		for {
			select {
			case <-hangUps:
				result := d.Reload()
				log.Info("read the card files again", "changed", len(result.Changes), "failed", len(result.Failed))
			case <-ctx.Done():
				return
			}
		}
	})
	helpers.Wait()
	return nil
}
