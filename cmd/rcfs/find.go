package main

import "github.com/urfave/cli/v2"

func findCommand() *cli.Command {
	return &cli.Command{Name: "find", Hidden: true, Action: noSuchCommand}
}
