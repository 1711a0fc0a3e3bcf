package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func sampleApp() *cli.App {
	card, json := &cli.StringFlag{Name: "card"}, jsonFlag()
	return &cli.App{Commands: []*cli.Command{
		{Name: "apdu", Flags: []cli.Flag{card, json}},
		{Name: "exec", Flags: []cli.Flag{card}},
		{Name: "extcap", Flags: []cli.Flag{&cli.BoolFlag{Name: "capture"}, &cli.StringFlag{Name: "extcap-interface"}}},
		{Name: "sqn", Flags: []cli.Flag{card, json}, Subcommands: []*cli.Command{
			{Name: "set", Flags: []cli.Flag{card, &cli.BoolFlag{Name: "yes"}}},
		}},
	}}
}

var arrangements = map[string]string{
	"apdu 00 --card a 01 --json":         "vsim apdu --card a --json -- 00 01",
	"--json apdu - --card=a":             "vsim apdu --json --card=a -- -",
	"apdu --card --json 00":              "vsim apdu --card --json -- 00",
	"apdu 00 -- --json":                  "vsim apdu -- 00 --json",
	"apdu 00 -h":                         "vsim apdu --help",
	"exec --card a ls --card -- -h":      "vsim exec --card a -- ls --card -- -h",
	"sqn --card set set 5 --json":        "vsim sqn --json set --card set -- 5",
	"sqn alice set":                      "vsim sqn -- alice set",
	"--capture --extcap-interface vsim":  "vsim extcap --capture --extcap-interface vsim --",
	"apdu --ki=000102030405060708090a0b": "unknown option --ki",
	"sqn --yes":                          "unknown option --yes",
	"apdu 00 --card":                     "option --card needs a value",
}

func TestArrange(t *testing.T) {
	for line, want := range arrangements {
		args, err := arrange(sampleApp(), strings.Fields("vsim "+line))
		got := strings.Join(args, " ")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("vsim %s\n got: %s\nwant: %s", line, got, want)
		}
	}
}

func FuzzArrange(f *testing.F) {
	for line := range arrangements {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		args, err := arrange(sampleApp(), strings.Fields("vsim "+line))
		if err == nil && args[0] != "vsim" {
			t.Errorf("the program's name is lost in %q", args)
		}
	})
}
