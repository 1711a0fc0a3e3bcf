package main

import "github.com/urfave/cli/v2"

func doctorCommand() *cli.Command {
	return &cli.Command{Name: "doctor", Usage: "say why a client sees no card", Hidden: true}
}
