package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

// What Wireshark is told, in the grammar of extcap(4).
const (
	extcapInterface = "vsim"

	extcapInterfaces = "extcap {version=%s}{help=https://github.com/vsim-project/vsim/blob/main/docs/guides/wireshark.md}\n" +
		"interface {value=" + extcapInterface + "}{display=vsim: commands to the software SIM cards}\n"
	extcapLinkTypes = "dlt {number=1}{name=EN10MB}{display=GSMTAP in UDP}\n"
	extcapOptions   = "arg {number=0}{call=--card}{type=string}{display=Card}{tooltip=A name, ICCID, IMSI or slot; empty for all cards}\n" +
		"arg {number=1}{call=--redact}{type=boolflag}{display=Blank PINs and keys}{tooltip=Otherwise the capture holds PINs and session keys}\n" +
		"arg {number=2}{call=--control}{type=string}{display=Control socket}{tooltip=Empty for your own daemon, or else the system's}\n"
	extcapNoFilter = "vsim takes no capture filter; choose a card in the interface's options, or use a display filter"
)

func extcapCommand() *cli.Command {
	question := func(name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
	}
	return &cli.Command{
		Name:  "extcap",
		Usage: "be Wireshark's capture interface for the running daemon",
		Description: "Wireshark calls this through a link to vsim in its extcap directory, which the packages make. Then:\n\n" +
			"   wireshark -k -i vsim",
		Flags: []cli.Flag{
			question("extcap-interfaces", "list the interface"),
			question("extcap-dlts", "list its link type"),
			question("extcap-config", "list its options"),
			question("capture", "capture until the daemon stops, or a signal comes"),
			&cli.StringFlag{Name: "fifo", Usage: "write the capture to the named pipe at `PATH`", TakesFile: true},
			&cli.StringFlag{Name: "card", Usage: "capture only `CARD`"},
			question("redact", "blank the PINs and keys that the capture otherwise holds"),
			controlFlag(),
			&cli.StringFlag{Name: "extcap-interface", Value: extcapInterface, Hidden: true},
			&cli.StringFlag{Name: "extcap-version", Hidden: true},
			&cli.StringFlag{Name: "extcap-capture-filter", Hidden: true},
		},
		Action: extcapAction,
	}
}

func extcapAction(c *cli.Context) (err error) {
	if err := wantArgs(c, 0, 0); err != nil {
		return err
	}
	switch w := c.App.Writer; {
	case c.String("extcap-interface") != extcapInterface:
		return usageErrorf(c, "the only interface is %s", extcapInterface)
	case c.Bool("extcap-interfaces"):
		_, err = fmt.Fprintf(w, extcapInterfaces, c.App.Version)
	case c.Bool("extcap-dlts"):
		_, err = io.WriteString(w, extcapLinkTypes)
	case c.Bool("extcap-config"):
		_, err = io.WriteString(w, extcapOptions)
	case c.Bool("capture") && c.String("fifo") != "":
		return extcapCapture(c)
	case c.String("extcap-capture-filter") != "": // Wireshark asks while the user types, and any output is a refusal
		_, err = fmt.Fprintln(w, extcapNoFilter)
	case !c.IsSet("extcap-capture-filter"):
		return usageErrorf(c, "this command is for Wireshark; by hand, use `vsim trace --pcapng`")
	}
	return err
}

// extcapCapture reports an error while the pipe is open. Wireshark waits for it to be opened, and once it is closed
// again, ends this process and shows what it has printed until then.
func extcapCapture(c *cli.Context) error {
	fifo, err := openFIFO(c.String("fifo"))
	if err != nil {
		return err
	}
	defer fifo.Close()
	if err := extcapStream(c, fifo); err != nil {
		return exitStatus(report(c.App.ErrWriter, err))
	}
	return nil
}

func extcapStream(c *cli.Context, fifo *os.File) error {
	if c.String("extcap-capture-filter") != "" {
		return errors.New(extcapNoFilter)
	}
	client, err := control.Find(c.String("control"))
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer context.AfterFunc(ctx, func() { fifo.Close() })() // a write may be stuck
	err = client.Trace(ctx, control.TraceOptions{Card: c.String("card"), Pcapng: true, Redact: c.Bool("redact")}, fifo)
	if errors.Is(err, syscall.EPIPE) { // Wireshark has what it wanted
		return nil
	}
	return err
}

// openFIFO refuses anything else, so that no file is overwritten.
func openFIFO(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && info.Mode().Type() != os.ModeNamedPipe {
		return nil, fmt.Errorf("%s is not a named pipe; for a file, use `vsim trace --pcapng`", path)
	}
	return os.OpenFile(path, os.O_WRONLY, 0)
}
