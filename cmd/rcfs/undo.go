package main

import "github.com/urfave/cli/v2"

func undoCommand() *cli.Command {
	return &cli.Command{Name: "undo", Hidden: true, Action: noSuchCommand}
}
