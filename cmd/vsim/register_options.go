package main

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/terminal/ipsec"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

func registerFlags() []cli.Flag {
	return namingFlags(
		&cli.StringFlag{Name: "reader", Usage: "use the card in the PC/SC reader with this `NAME` or number"},
		&cli.BoolFlag{Name: "all", Usage: "register every card in the daemon; --card DIR does so for a directory", DisableDefaultText: true},
		&cli.IntFlag{Name: "parallel", Value: 4, Usage: "of many cards, register `N` at a time"},
		&cli.StringFlag{Name: "application", Usage: "use the application `NAME`, isim or usim", DefaultText: "the ISIM if there is one"},
		&cli.BoolFlag{Name: "ipsec", Usage: "protect the registration with IPsec, as a phone does; needs CAP_NET_ADMIN", DisableDefaultText: true},
		&cli.StringFlag{Name: "ipsec-algorithms", Usage: "offer only those in `LIST`, of " + ipsec.Names()},
		&cli.BoolFlag{Name: "phone", Usage: "send a VoLTE phone's headers, and subscribe to reg", DefaultText: "on with --ipsec"},
		&cli.StringFlag{Name: "imei", Usage: "be the phone with this `IMEI`", DefaultText: "one made from the IMPI"},
		&cli.StringSliceFlag{Name: "header", Usage: "add or replace the header `'NAME: VALUE'`; may be repeated"},
		&cli.StringFlag{Name: "source", Usage: "send from `ADDRESS`, ADDRESS:PORT or :PORT"},
		&cli.StringFlag{Name: "transport", Usage: "send SIP over `PROTOCOL`, udp or tcp", DefaultText: "udp, but tcp for over 1,300 bytes"},
		&cli.Uint64Flag{Name: "expires", Value: ims.DefaultExpires, Usage: "ask for a registration of so many `SECONDS`"},
		&cli.BoolFlag{Name: "stay", Usage: "keep and refresh the registration until interrupted", DisableDefaultText: true},
		&cli.DurationFlag{Name: "timeout", Value: 10 * time.Second, Usage: "wait `TIME` for each answer of the core"},
		&cli.StringFlag{Name: "pcap", Usage: "write SIP and GSMTAP as pcapng to `FILE`", TakesFile: true},
		showSecretsFlag(),
		jsonFlag(),
	)
}

func registerOptions(c *cli.Context) (options ims.Options, application uicc.Application, err error) {
	application = uicc.Application(strings.ToLower(c.String("application")))
	options.Transport = siplink.Transport(strings.ToLower(c.String("transport")))
	options.Timeout, options.Expires, options.ShowSecrets = c.Duration("timeout"), ims.Seconds(c.Uint64("expires")), showsSecrets(c)
	if options.Phone = c.Bool("ipsec") || c.IsSet("imei"); c.IsSet("phone") {
		options.Phone = c.Bool("phone")
	}
	switch wrong := parseRegisterValues(c, &options); {
	case wrong != nil:
		err = wrong
	case c.IsSet("card") && c.IsSet("reader"):
		err = usageErrorf(c, "give either --card or --reader")
	case c.Bool("all") && (c.IsSet("card") || c.IsSet("reader")):
		err = usageErrorf(c, "name a card or give --all, not both")
	case namesLab(c) && (c.IsSet("imei") || options.Source.Port() != 0):
		err = usageErrorf(c, "many cards cannot share an --imei, or the port of --source")
	case c.Int("parallel") < 1:
		err = usageErrorf(c, "--parallel must be at least 1")
	case c.IsSet("ipsec-algorithms") && !c.Bool("ipsec"):
		err = usageErrorf(c, "--ipsec-algorithms needs --ipsec")
	case !slices.Contains([]uicc.Application{uicc.Preferred, uicc.ISIM, uicc.USIM}, application):
		err = usageErrorf(c, "--application must be isim or usim")
	case !slices.Contains([]siplink.Transport{siplink.BySize, siplink.UDP, siplink.TCP}, options.Transport):
		err = usageErrorf(c, "--transport must be udp or tcp")
	case c.Uint64("expires") == 0 || c.Uint64("expires") > math.MaxUint32:
		err = usageErrorf(c, "--expires must be from 1 to %d", uint32(math.MaxUint32))
	case options.Timeout <= 0:
		err = usageErrorf(c, "--timeout must be more than 0")
	case c.String("pcap") == "-" || c.String("pcap") == "/dev/stdout":
		err = usageErrorf(c, "--pcap needs a file, since the steps go to standard output")
	}
	return options, application, cmp.Or(wantArgs(c, 0, 1), err)
}

// parseRegisterValues reads the argument, and the options that have a syntax of their own.
func parseRegisterValues(c *cli.Context, options *ims.Options) (err error) {
	if c.Args().Present() {
		options.Servers = make([]ims.Server, 1)
		if options.Servers[0], err = ims.ParseServer(c.Args().First()); err != nil {
			return usageErrorf(c, "the argument %w", err)
		}
	}
	if c.IsSet("source") {
		if options.Source, err = ims.ParseSource(c.String("source")); err != nil {
			return usageErrorf(c, "--source %w", err)
		}
	}
	if c.IsSet("imei") {
		if options.IMEI, err = ims.ParseIMEI(c.String("imei")); err != nil {
			return usageErrorf(c, "--imei %w", err)
		}
	}
	if c.Bool("ipsec") {
		if options.IPsec, err = ipsec.Suites(c.String("ipsec-algorithms")); err != nil {
			return usageErrorf(c, "--ipsec-algorithms: %w", err)
		}
	}
	for _, text := range c.StringSlice("header") {
		header, err := ims.ParseHeader(text)
		if err != nil {
			return usageErrorf(c, "--header %w", err)
		}
		options.Headers = append(options.Headers, header)
	}
	return nil
}
