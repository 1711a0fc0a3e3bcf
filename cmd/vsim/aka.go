package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/terminal/home"
	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/text"
)

func akaCommand() *cli.Command {
	return &cli.Command{
		Name:  "aka",
		Usage: "act as the network's side of a card",
		Description: "It takes the keys from a card, and stores nothing. " +
			"The same RAND, or the nonce that holds it, ties a challenge to the later steps.\n" + namingHelp,
		Subcommands: []*cli.Command{akaChallengeCommand(), akaCheckCommand(), akaAUTSCommand(), akaNAFCommand()},
	}
}

// akaFlags returns a subcommand's own flags between those that all have.
func akaFlags(own ...cli.Flag) []cli.Flag {
	application := &cli.StringFlag{Name: "application", Usage: "use the keys of `NAME`, isim or usim", DefaultText: "the ISIM if there is one"}
	return slices.Concat(namingFlags(application), own, []cli.Flag{jsonFlag()})
}

// earlierChallengeFlags name the challenge that a later step belongs to.
func earlierChallengeFlags(more ...cli.Flag) []cli.Flag {
	return akaFlags(append([]cli.Flag{
		&cli.StringFlag{Name: "rand", Usage: "the challenge's RAND in `HEX`"},
		&cli.StringFlag{Name: "nonce", Usage: "the challenge's SIP nonce in `BASE64`, in place of --rand"},
	}, more...)...)
}

func loadHomeSubscriber(c *cli.Context) (home.Subscriber, error) {
	wanted := strings.ToLower(c.String("application"))
	if !slices.Contains([]string{"", "isim", "usim"}, wanted) {
		return home.Subscriber{}, usageErrorf(c, "--application must be isim or usim")
	}
	d, built, err := buildChosen(c, subscriberChoice(c))
	if err != nil {
		return home.Subscriber{}, err
	}
	return home.SubscriberOf(d, built, wanted)
}

// hexOption reads an option of so many bytes. It returns nil for one that was not given.
func hexOption(c *cli.Context, name string, size int) ([]byte, error) {
	if !c.IsSet(name) {
		return nil, nil
	}
	value, err := apdu.ParseHex(c.String(name))
	if err != nil || len(value) != size {
		return nil, usageErrorf(c, "--%s needs %d hex digits", name, 2*size)
	}
	return value, nil
}

// earlierRAND reads earlierChallengeFlags.
func earlierRAND(c *cli.Context) (aka.RAND, error) {
	if c.IsSet("rand") == c.IsSet("nonce") {
		return aka.RAND{}, usageErrorf(c, "name the challenge with either --rand or --nonce")
	}
	if c.IsSet("nonce") {
		rand, err := ims.RAND(strings.Trim(c.String("nonce"), `" `))
		if err != nil {
			return rand, usageErrorf(c, "%w", err)
		}
		return rand, nil
	}
	rand, err := hexOption(c, "rand", len(aka.RAND{}))
	if err != nil {
		return aka.RAND{}, err
	}
	return aka.RAND(rand), nil
}

func secretHex(c *cli.Context, key aka.Key) string { return secret(c, fmt.Sprintf("%x", key)) }

// authenticateAPDU is the command for a security context, or "" where the data does not fit one.
func authenticateAPDU(context naa.Context, data []byte) string {
	if len(data) > 0xFF {
		return ""
	}
	return fmt.Sprintf("%x", naa.AppendLV([]byte{0x00, byte(apdu.Authenticate), 0x00, byte(context)}, data))
}

// printNamed prints result as JSON, or else pairs of a name and a value as a table.
func printNamed[T challengeResult | autsResult | nafResult](c *cli.Context, result T, pairs ...string) error {
	if wantsJSON(c) {
		return printJSON(c, result)
	}
	table := newTable(c)
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			fmt.Fprintf(table, "%s\t%s\n", pair[0], text.Escape(pair[1]))
		}
	}
	return table.Flush()
}
