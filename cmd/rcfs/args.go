package main

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// flagsFirst reorders a command line to command, flags, arguments. The parser stops at the
// first argument, and would take a flag after it for another.
func flagsFirst(app *cli.App, line []string) []string {
	path, w := findCommandOf(app.Commands, nil, line[1:])
	if path == nil {
		w = splitWords(app.Flags, line[1:])
		if len(w.args) > 1 && w.args[0] == "help" && app.Command(w.args[1]) == nil {
			w.args = w.args[1:] // so that it gets the nearest command too
		}
		if len(w.args) > 0 && !slices.ContainsFunc(w.args[1:], func(arg string) bool { return app.Command(arg) != nil }) {
			w.flags, w.valueMissing = nil, false // the command is mistyped, which says more than that its flags are unknown
		}
	}
	switch {
	case w.valueMissing:
		return slices.Concat(line[:1], path, w.flags) // for the parser to complain of
	case len(w.args) > 0:
		return slices.Concat(line[:1], path, w.flags, []string{"--"}, w.args)
	}
	return slices.Concat(line[:1], path, w.flags)
}

// findCommandOf returns the names of the command that some words run, below those in parent, and the other words.
// Flags may come before their command, and a switch of one command may take a value in another. So it reads the
// words as each command would, until one finds its own name first.
func findCommandOf(commands []*cli.Command, parent, line []string) ([]string, commandWords) {
	for _, c := range commands {
		path := append(slices.Clone(parent), c.Name)
		if below, w := findCommandOf(c.Subcommands, path, line); below != nil {
			return below, w
		}
		w := splitWords(c.Flags, line)
		if w.bare < len(path) || !slices.Equal(w.args[:len(parent)], parent) || !c.HasName(w.args[len(parent)]) {
			continue
		}
		w.args = w.args[len(path):]
		if len(c.Subcommands) > 0 && len(w.args) > 0 {
			w.flags, w.valueMissing = nil, false // as for a mistyped command
		}
		if takesLocalPaths(c) {
			for i, arg := range w.args {
				w.args[i] = expandHome(arg)
			}
		}
		return path, w
	}
	return nil, commandWords{}
}

// commandWords is a command line that has been sorted.
type commandWords struct {
	flags        []string // with their values
	args         []string
	bare         int  // how many of args came before any "--"
	valueMissing bool // the last flag needs a value, and has none
}

// splitWords takes an unknown flag for a switch. It leaves all after "--" as it is.
func splitWords(known []cli.Flag, line []string) (w commandWords) {
	for i, word := range line {
		switch {
		case w.valueMissing:
			w.flags, w.valueMissing = append(w.flags, word), false
		case word == "--":
			w.args = append(w.args, line[i+1:]...)
			return w
		case len(word) > 1 && word[0] == '-':
			var flags []string
			flags, w.valueMissing = unbundle(known, word)
			w.flags = append(w.flags, flags...)
		default:
			w.args, w.bare = append(w.args, word), w.bare+1
		}
	}
	return w
}

// unbundle splits a word such as -lR or -k2, and reports whether the next word is a value. The parser also
// takes a long flag with one dash, and -no-gc is not -n o-gc.
func unbundle(known []cli.Flag, word string) (flags []string, valueFollows bool) {
	name, _, hasValue := strings.Cut(strings.TrimLeft(word, "-"), "=")
	if f := findFlag(known, name); f != nil || word[1] == '-' || name == "help" {
		return []string{word}, !hasValue && takesValue(f)
	}
	for i := 1; i < len(word); i++ {
		f := findFlag(known, word[i:i+1])
		flags = append(flags, "-"+word[i:i+1])
		switch {
		case f == nil:
			return []string{word}, false
		case takesValue(f) && i+1 < len(word):
			return append(flags, word[i+1:]), false
		case takesValue(f):
			return flags, true
		}
	}
	return flags, false
}

func takesValue(f cli.Flag) bool {
	_, isSwitch := f.(*cli.BoolFlag)
	return f != nil && !isSwitch
}

func findFlag(flags []cli.Flag, name string) cli.Flag {
	if i := slices.IndexFunc(flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }); i >= 0 {
		return flags[i]
	}
	return nil
}
