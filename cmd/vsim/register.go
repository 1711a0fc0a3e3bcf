package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

func registerCommand() *cli.Command {
	return &cli.Command{
		Name:      "register",
		Usage:     "register with an IMS core, and say what is wrong if that fails",
		ArgsUsage: "[HOST[:PORT]]",
		Description: "It acts as a terminal: it reads the identities from the card, sends SIP REGISTER to HOST, and has the card " +
			"answer the AKA challenge. Without HOST it uses the card's EF.P-CSCF. The port is 5060 unless given. " +
			"It takes the registration back before it exits. A PIN comes from " + pinVariable + ", or else from a prompt. " +
			"It does not set up IPsec. The exit status is 0 only after a 200.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "card", Usage: "use the card in `FILE`, in memory", DefaultText: "the built-in card", TakesFile: true},
			&cli.StringFlag{Name: "reader", Usage: "use the card in the PC/SC reader with this `NAME` or number"},
			&cli.StringFlag{Name: "application", Usage: "use the application `NAME`, isim or usim", DefaultText: "the ISIM if there is one"},
			&cli.StringFlag{Name: "transport", Value: string(siplink.UDP), Usage: "send SIP over `PROTOCOL`, udp or tcp"},
			&cli.Uint64Flag{Name: "expires", Value: ims.DefaultExpires, Usage: "ask for a registration of so many `SECONDS`"},
			&cli.BoolFlag{Name: "stay", Usage: "keep and refresh the registration until interrupted", DisableDefaultText: true},
			&cli.DurationFlag{Name: "timeout", Value: 10 * time.Second, Usage: "wait `TIME` for each answer of the core"},
			&cli.StringFlag{Name: "pcap", Usage: "write SIP and GSMTAP as pcapng to `FILE`", TakesFile: true},
			showSecretsFlag(),
			jsonFlag(),
		},
		Action: registerAction,
	}
}

func registerOptions(c *cli.Context) (options ims.Options, application uicc.Application, err error) {
	application = uicc.Application(strings.ToLower(c.String("application")))
	options.Transport = siplink.Transport(strings.ToLower(c.String("transport")))
	options.Timeout, options.Expires, options.ShowSecrets = c.Duration("timeout"), ims.Seconds(c.Uint64("expires")), showsSecrets(c)
	switch {
	case c.IsSet("card") && c.IsSet("reader"):
		err = usageErrorf(c, "give either --card or --reader")
	case !slices.Contains([]uicc.Application{uicc.Preferred, uicc.ISIM, uicc.USIM}, application):
		err = usageErrorf(c, "--application must be isim or usim")
	case options.Transport != siplink.UDP && options.Transport != siplink.TCP:
		err = usageErrorf(c, "--transport must be udp or tcp")
	case c.Uint64("expires") == 0 || c.Uint64("expires") > math.MaxUint32:
		err = usageErrorf(c, "--expires must be from 1 to %d", uint32(math.MaxUint32))
	case options.Timeout <= 0:
		err = usageErrorf(c, "--timeout must be more than 0")
	case c.String("pcap") == "-" || c.String("pcap") == "/dev/stdout":
		err = usageErrorf(c, "--pcap needs a file, since the steps go to standard output")
	case c.Args().Present():
		server, wrong := ims.ParseServer(c.Args().First())
		if options.Servers = []ims.Server{server}; wrong != nil {
			err = usageErrorf(c, "the argument %w", wrong)
		}
	}
	return options, application, cmp.Or(wantArgs(c, 0, 1), err)
}

func registerAction(c *cli.Context) error {
	options, application, err := registerOptions(c)
	if err != nil {
		return err
	}
	signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not leave the registration behind
	var recorder capture.Recorder
	if path := c.String("pcap"); path != "" {
		if _, err := recorder.ToFile(path, capture.Rotation{}, capture.Options{Redact: !showsSecrets(c)}); err != nil {
			return err
		}
	}
	out := newRegisterOutput(c, options.Transport)
	options.Report = out.step
	result := out.finish(register(c, &recorder, application, options, out))
	if err := recorder.Close(); err != nil {
		return err
	} else if lost := recorder.Dropped(); lost > 0 {
		return fmt.Errorf("%d packets could not be written to %s", lost, c.String("pcap"))
	}
	return result
}

func register(c *cli.Context, recorder *capture.Recorder, application uicc.Application, options ims.Options, out *registerOutput) error {
	link, err := openCardLink(c, c.String("card"), recorder)
	if err != nil {
		return err
	}
	defer link.close()
	card, err := uicc.Open(link, application, askPIN(c))
	if err != nil {
		return err
	}
	if recorder.Active() {
		options.Record = link.source.Frame
	}
	terminal, err := ims.NewTerminal(card, card.Identity, options)
	if err != nil {
		return err
	}
	defer terminal.Close()
	out.begin(card.Application, terminal)

	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err = link.explain(holdRegistration(ctx, terminal, c.Bool("stay"), out))
	// A later signal ends vsim at once, but not the echo of the first: timeout(1) sends two.
	time.AfterFunc(time.Second, stop)
	if !terminal.Bound() {
		return err
	}
	if left := terminal.Deregister(c.Context); left == nil {
		out.deregistered()
	} else if err == nil {
		failure := ims.FailureOf(left)
		failure.Detail = "the registration worked, but stays until it expires, because deregistering failed: " + failure.Detail
		return failure
	}
	return err
}

// holdRegistration registers, and with stay refreshes until ctx ends.
func holdRegistration(ctx context.Context, terminal *ims.Terminal, stay bool, out *registerOutput) error {
	binding, err := terminal.Register(ctx)
	for err == nil {
		if out.registered(binding, stay); !stay {
			return nil
		}
		if binding, err = terminal.Refresh(ctx, binding); err != nil && ims.FailureOf(err).Cause == ims.CauseInterrupted {
			return nil
		}
	}
	return err
}
