package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// flagsFirst reorders a command line to command, flags, arguments. The parser stops at the
// first argument, and would take a flag after it for another.
func flagsFirst(app *cli.App, line []string) []string {
	var path, flags, args []string
	commands := app.Commands
	for rest := line[1:]; len(rest) > 0; rest = rest[1:] {
		word := rest[0]
		command := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(word) })
		switch {
		case word == "--":
			args, rest = append(args, rest[1:]...), rest[:1]
		case len(word) > 1 && word[0] == '-':
			flags = append(flags, word)
			if takesValue(app.Commands, strings.TrimLeft(word, "-")) {
				if len(rest) == 1 {
					return slices.Concat(line[:1], path, flags) // for the parser to complain of
				}
				flags, rest = append(flags, rest[1]), rest[1:]
			}
		case command >= 0 && len(args) == 0:
			path, commands = append(path, word), commands[command].Subcommands
		default:
			args = append(args, word)
		}
	}
	if len(args) > 0 {
		flags = append(flags, "--")
	}
	return slices.Concat(line[:1], path, flags, args)
}

// takesValue looks in all commands, since a flag may come before its own. No name is a switch
// in one command and takes a value in another.
func takesValue(commands []*cli.Command, name string) bool {
	return slices.ContainsFunc(commands, func(c *cli.Command) bool {
		return takesValue(c.Subcommands, name) || slices.ContainsFunc(c.Flags, func(f cli.Flag) bool {
			_, isSwitch := f.(*cli.BoolFlag)
			return !isSwitch && slices.Contains(f.Names(), name)
		})
	})
}
