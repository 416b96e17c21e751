package main

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/statedir"
)

// Advice is worded by the process that owns the volume, which does not know how this one was told to reach it. So the
// flags that a pasted command needs are put in just before it is printed.

// running is the command that this process runs, once its flags have been read.
var running *cli.Context

// flagsToRepeat returns those of the running command without which another would not reach the same volume. A
// --password-command is not among them, since it may hold the passphrase.
func flagsToRepeat(c *cli.Context) (words []string) {
	if dir := namedVolume(c); dir != "" {
		words = append(words, "--volume", dir)
	}
	if command := c.String("ssh-command"); command != os.Getenv("RCFS_SSH_COMMAND") && command != "" {
		if t, err := targetOf(c); err != nil || command != savedSSHCommand(t) {
			words = append(words, "--ssh-command", command)
		}
	}
	if file := c.String("password-file"); file != expandHome(os.Getenv("RCFS_PASSWORD_FILE")) {
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && !strings.HasPrefix(file, "/dev/") {
			words = append(words, "--password-file", file)
		}
	}
	return words
}

func savedSSHCommand(t control.Target) string {
	config, err := statedir.LoadConfig(t.Dir)
	if err != nil {
		return ""
	}
	return config.Settings().SSHCommand
}

// commandInText finds "rcfs" and the next two words where a sentence may offer a command. It also finds quoted words,
// so that nothing in them is taken for one.
var commandInText = regexp.MustCompile(`(?m)(?:^| )'(?:[^'\n]|'\\'')*'|(?:^ *|[:;,] |\b(?:run|see|with|use|then|and|or) )rcfs ([a-z-]+)( [a-z]+\b)?`)

// endOfCommand finds where a command in a sentence has ended at the latest.
var endOfCommand = regexp.MustCompile(`[;\n]| rcfs `)

// elsewhere starts advice whose commands are for another state directory.
var elsewhere = regexp.MustCompile(`export RCFS_VOLUME=|on the machine that writes`)

// forPasting gives each command in some advice the flags that it needs to reach the volume of the running one.
func forPasting(text string) string {
	if running == nil {
		return text
	}
	return withFlags(text, running.App.Commands, flagsToRepeat(running))
}

// withFlags takes flags in pairs of name and value. A command that has one of them already keeps its own.
func withFlags(text string, commands []*cli.Command, flags []string) string {
	end := len(text)
	if at := elsewhere.FindStringIndex(text); at != nil {
		end = at[0]
	}
	for _, m := range slices.Backward(commandInText.FindAllStringSubmatchIndex(text[:end], -1)) {
		i := slices.IndexFunc(commands, func(c *cli.Command) bool { return m[2] >= 0 && c.HasName(text[m[2]:m[3]]) })
		if i < 0 {
			continue
		}
		at := m[3]
		if m[4] >= 0 && commands[i].Command(text[m[4]+1:m[5]]) != nil {
			at = m[5]
		}
		rest := endOfCommand.Split(text[at:], 2)[0]
		for i := len(flags) - 2; i >= 0 && !strings.HasPrefix(rest, " --help"); i -= 2 {
			if !strings.Contains(rest, " "+flags[i]+" ") {
				text = text[:at] + " " + shellQuoteAll(flags[i:i+2]) + text[at:]
			}
		}
	}
	return text
}
