package main

import "github.com/urfave/cli/v2"

func catCommand() *cli.Command {
	return &cli.Command{Name: "cat", Hidden: true, Action: noSuchCommand}
}
