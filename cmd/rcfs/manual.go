package main

import (
	"fmt"
	"math"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/manual"
)

func manualCommand() *cli.Command {
	return &cli.Command{
		Name: "manual", Usage: "print the man page",
		Description: "Read it with: rcfs manual | man -l -",
		Flags:       []cli.Flag{switchFlag("markdown", "print the command reference in Markdown")},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 0, 0); err != nil {
				return err
			}
			if c.Bool("markdown") {
				return manual.Markdown(os.Stdout, newApp())
			}
			return manual.Man(os.Stdout, newApp())
		},
	}
}

func completionCommand() *cli.Command {
	return &cli.Command{
		Name: "completion", Usage: "print the completion script for bash, zsh or fish", ArgsUsage: "SHELL",
		Description: "The packages install all three. Otherwise, source the output in the shell's startup file.",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, 1); err != nil {
				return err
			}
			script, err := manual.CompletionScript(c.Args().First())
			if err != nil {
				return usagef(c, "%v", err)
			}
			_, err = os.Stdout.Write(script)
			return err
		},
	}
}

// completeCommand is what those scripts run.
func completeCommand() *cli.Command {
	return &cli.Command{
		Name: "complete", Hidden: true, ArgsUsage: "WORD...",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			for _, line := range manual.Complete(newApp(), c.Args().Slice()) {
				fmt.Println(line)
			}
			return nil
		},
	}
}
