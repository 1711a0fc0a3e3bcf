package main

import "github.com/urfave/cli/v2"

func akaCommand() *cli.Command {
	return &cli.Command{Name: "aka", Usage: "act as the network's side of a card", Hidden: true}
}
