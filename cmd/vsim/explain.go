package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/follow"
	"github.com/vsim-project/vsim/internal/terminal/explain"
)

func explainCommand() *cli.Command {
	return &cli.Command{
		Name:      "explain",
		Usage:     "say what each command of a capture meant",
		ArgsUsage: "[CAPTURE]",
		Description: "CAPTURE is GSMTAP in pcap or pcapng, of any card; - is standard input. It prints a line for each command, " +
			"with the file's path and its decoded value, and then a summary.\n" + namingHelp,
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "card", Usage: "check challenges, OTA packets and secure channels with the keys of `CARD`", TakesFile: true},
			&cli.StringFlag{Name: "listen", Usage: "take datagrams at `ADDRESS` until interrupted; a port alone, such as 4729, is on loopback"},
			&cli.StringFlag{Name: "pcap", Usage: "write the capture again to a new `FILE`, with comments; - prints that instead of the lines", TakesFile: true},
			&cli.BoolFlag{Name: "json", Usage: "print a line of JSON for each command, and no summary", DisableDefaultText: true},
			showSecretsFlag(),
		}, stateFlags()...),
		Action: explainAction,
	}
}

func explainAction(c *cli.Context) (err error) {
	if c.IsSet("listen") && c.Args().Present() {
		return usageErrorf(c, "give a CAPTURE or --listen, and not both")
	} else if !c.IsSet("listen") {
		if err := wantArgs(c, 1, 1); err != nil {
			return err
		}
	}
	options := explain.Options{Options: follow.Options{Secrets: showsSecrets(c)}, JSON: wantsJSON(c)}
	if c.IsSet("card") {
		d, built, err := buildCard(c, c.String("card"))
		if err != nil {
			return err
		}
		if options.Keys, err = explain.KeysOf(d, built); err != nil {
			return err
		}
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer stop()
	input, name, err := openExplained(c)
	if err != nil {
		return err
	}
	defer input.Close()
	lines := c.App.Writer
	switch path := c.String("pcap"); {
	case path == "-" && term.IsTerminal(int(os.Stdout.Fd())):
		return usageErrorf(c, "standard output is a terminal; pipe the capture into `wireshark -k -i -`, or name a file")
	case path == "-":
		options.Pcap, lines = lines, io.Discard
	case path != "":
		file, createErr := createCapture(path)
		if createErr != nil {
			return createErr
		}
		defer func() { err = keepIfWhole(file, err) }()
		options.Pcap = file
	}
	switch packets, err := explain.Run(ctx, input, lines, options); {
	case packets > 0 && errors.Is(err, capture.ErrCutShort):
		fmt.Fprintf(c.App.ErrWriter, "note: %v; it was explained up to there\n", err)
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case packets == 0 && !c.IsSet("listen"):
		return fmt.Errorf("%s: %w", name, capture.ErrNoSIM)
	}
	return nil
}

func openExplained(c *cli.Context) (input io.ReadCloser, name string, err error) {
	if !c.IsSet("listen") {
		file, err := openCapture(c.Args().First())
		if err != nil {
			return nil, "", err
		}
		return file, file.Name(), nil
	}
	listener, err := capture.Listen(c.String("listen"))
	if err != nil {
		return nil, "", err
	}
	fmt.Fprintln(c.App.ErrWriter, "listening for GSMTAP on", listener.Addr())
	return listener, listener.Addr().String(), nil
}

// openCapture opens a file, or for "-" returns standard input.
func openCapture(path string) (*os.File, error) {
	if path == "-" {
		return os.Stdin, nil
	}
	return os.Open(path)
}

// createCapture opens a new file, a FIFO or a device.
func createCapture(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s exists; choose another name", path)
	} else if err == nil {
		return os.OpenFile(path, os.O_WRONLY|syscall.O_NOCTTY, 0)
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

// keepIfWhole closes what createCapture opened, and removes a new file that a failure has left unfinished.
func keepIfWhole(file *os.File, failure error) error {
	info, err := file.Stat()
	if failure = cmp.Or(failure, err, file.Close()); failure != nil && err == nil && info.Mode().IsRegular() {
		_ = os.Remove(file.Name()) // the failure is what the user needs to hear of
	}
	return failure
}
