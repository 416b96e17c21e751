package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"
)

// otherNames are what similar programs call some commands.
var otherNames = map[string]string{
	"check": "scrub", "verify": "scrub", "repair": "scrub", "forget": "snapshot prune", "extract": "restore", "dump": "cat",
	"compact": "gc", "info": "status", "stats": "status", "list": "ls", "rm": "remove", "delete": "remove",
}

// nearest returns the name that a mistyped word was meant to be, or "" if none is close.
func nearest(word string, names []string) (best string) {
	word = strings.ToLower(word)
	least := len(word) + 1
	for _, name := range names {
		lower := strings.ToLower(name)
		typos := smetrics.WagnerFischer(word, lower, 1, 1, 1)
		if typos == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(word))), slices.Sorted(slices.Values([]byte(lower)))) {
			typos = 1 // two letters have changed places
		}
		isClose := typos <= max(len(name)/3, min(len(name)/2, len(word)/2, 1)) || len(word) >= 3 && strings.HasPrefix(lower, word)
		if isClose && (best == "" || typos < least) {
			best, least = name, typos
		}
	}
	return best
}

// nearestCommand also knows other programs' names, and subcommands that were typed without their command.
func nearestCommand(word string, commands []*cli.Command) string {
	var names []string
	nested := map[string]string{}
	for _, c := range slices.Backward(commands) {
		names = slices.Concat(c.Names(), names)
		for _, sub := range c.VisibleCommands() {
			if sub.Name != "help" {
				nested[sub.Name] = c.Name + " " + sub.Name
			}
		}
	}
	other := otherNames[word]
	switch first, _, _ := strings.Cut(other, " "); {
	case slices.Contains(names, first):
		return other
	case word == "ls" && slices.Contains(names, "list"):
		return "list"
	case (word == "rm" || word == "remove") && slices.Contains(names, "delete"):
		return "delete"
	case nested[word] != "":
		return nested[word]
	}
	return nearest(word, names)
}

func noSuchCommand(c *cli.Context) error {
	word := c.Args().First()
	switch meant := nearestCommand(word, c.Command.VisibleCommands()); {
	case c.NArg() == 0:
		return usagef(c, "a command is needed")
	case word == "version":
		return usagef(c, "there is no command %q, but there is --version", word)
	case meant != "":
		return usagef(c, "there is no command %q, but there is %s", word, meant)
	}
	return usagef(c, "there is no command %q", word)
}

// What the parser says.
var (
	unknownFlag  = regexp.MustCompile(`(?s)^flag provided but not defined: -(.*)$`)
	wrongNumber  = regexp.MustCompile(`(?s)^(invalid value .*): (parse error|value out of range)$`)
	wrongBoolean = regexp.MustCompile(`(?s)^invalid boolean value (".*") for -([^:]+):`)
)

// onWrongFlag adds to the parser's error the flag that was meant, or an example of a value.
func onWrongFlag(c *cli.Context, err error, isSubcommand bool) error {
	if m := unknownFlag.FindStringSubmatch(err.Error()); m != nil {
		var names []string
		for _, f := range c.Command.VisibleFlags() {
			names = append(names, f.Names()...)
		}
		if meant := nearest(m[1], names); meant != "" {
			err = fmt.Errorf("%w, but there is %s", err, dashed(meant))
		}
	} else if m := wrongNumber.FindStringSubmatch(err.Error()); m != nil {
		err = errors.New(m[1] + ": give a whole number such as 3")
	} else if m := wrongBoolean.FindStringSubmatch(err.Error()); m != nil {
		return usagef(c, "invalid value %[2]s for %[1]s, which is a switch: give %[1]s or %[1]s=false", dashed(m[2]), m[1])
	}
	return onUsageError(c, err, isSubcommand)
}

func dashed(flag string) string { return "--"[:min(len(flag), 2)] + flag }
