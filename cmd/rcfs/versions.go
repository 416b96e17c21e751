package main

import "github.com/urfave/cli/v2"

func versionsCommand() *cli.Command {
	return &cli.Command{Name: "versions", Hidden: true, Action: noSuchCommand}
}
