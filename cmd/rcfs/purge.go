package main

import "github.com/urfave/cli/v2"

func purgeCommand() *cli.Command {
	return &cli.Command{Name: "purge", Hidden: true, Action: noSuchCommand}
}
