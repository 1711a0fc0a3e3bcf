package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/daemon"
)

// variables gives a flag its environment variable, or none.
type variables func(flag string) []string

func ownVariable(flag string) []string {
	return []string{"VSIM_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))}
}

const valuesUsage = "with what is read and written, but no key and no PIN"

// captureFlags are the options of run and exec that record commands.
func captureFlags(env variables) []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "trace", Usage: "log each command, decoded", EnvVars: env("trace"), DisableDefaultText: true},
		&cli.BoolFlag{Name: "values", Usage: "as --trace, " + valuesUsage, EnvVars: env("values"), DisableDefaultText: true},
		&cli.StringFlag{Name: "pcap", Usage: "write GSMTAP as pcapng to `FILE`, a FIFO or -", EnvVars: env("pcap"), TakesFile: true},
		&cli.StringFlag{Name: "pcap-size", Value: "100M", Usage: "start a new capture file at `SIZE` bytes, with K, M or G; 0 for never", EnvVars: env("pcap-size")},
		&cli.UintFlag{Name: "pcap-keep", Usage: "keep only `N` earlier capture files", DefaultText: "all", EnvVars: env("pcap-keep")},
		&cli.StringFlag{Name: "gsmtap", Usage: "send GSMTAP over UDP to `HOST[:PORT]`", EnvVars: env("gsmtap")},
		&cli.BoolFlag{Name: "redact", Usage: "blank the PINs and keys that captures otherwise hold", EnvVars: env("redact"), DisableDefaultText: true},
	}
}

func captureOptions(c *cli.Context) (daemon.Capture, error) {
	size, err := parseSize(c.String("pcap-size"))
	if err != nil {
		return daemon.Capture{}, usageErrorf(c, "--pcap-size %w", err)
	}
	return daemon.Capture{
		File: c.String("pcap"), GSMTAP: c.String("gsmtap"), Redact: c.Bool("redact"), Values: c.Bool("values"),
		Rotation: capture.Rotation{Size: size, Keep: int(min(c.Uint("pcap-keep"), math.MaxInt32))},
	}, nil
}

// parseSize reads 4096, 64K, 100MB or 2GiB. The units are powers of 1024.
func parseSize(text string) (int64, error) {
	text = strings.ToUpper(strings.TrimSpace(text))
	digits := strings.TrimRight(text, " KMGIB")
	unit := strings.TrimSpace(text[len(digits):])
	shift, known := map[string]int{"": 0, "K": 10, "KI": 10, "M": 20, "MI": 20, "G": 30, "GI": 30}[strings.TrimSuffix(unit, "B")]
	n, err := strconv.ParseUint(digits, 10, 63-shift)
	if err != nil || !known {
		return 0, errors.New("must be a whole number of bytes, such as 500K, 100M or 2G")
	}
	return int64(n) << shift, nil
}
