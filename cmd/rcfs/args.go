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
		case hasValueAttached(app.Commands, word):
			flags = append(flags, word[:2], word[2:])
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

// hasValueAttached reports whether a word is like -k2. The parser also takes a long flag with
// one dash, and -no-gc is not -n o-gc.
func hasValueAttached(commands []*cli.Command, word string) bool {
	if len(word) < 3 || word[0] != '-' || !takesValue(commands, word[1:2]) {
		return false
	}
	name, _, _ := strings.Cut(word[1:], "=")
	return findFlag(commands, name) == nil
}

func takesValue(commands []*cli.Command, name string) bool {
	f := findFlag(commands, name)
	_, isSwitch := f.(*cli.BoolFlag)
	return f != nil && !isSwitch
}

// findFlag looks in all commands, since a flag may come before its own. No name is a switch
// in one command and takes a value in another.
func findFlag(commands []*cli.Command, name string) cli.Flag {
	for _, c := range commands {
		if i := slices.IndexFunc(c.Flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }); i >= 0 {
			return c.Flags[i]
		}
		if f := findFlag(c.Subcommands, name); f != nil {
			return f
		}
	}
	return nil
}
