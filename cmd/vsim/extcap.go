package main

import "github.com/urfave/cli/v2"

func extcapCommand() *cli.Command {
	return &cli.Command{Name: "extcap", Usage: "serve Wireshark's capture interface", Hidden: true}
}
