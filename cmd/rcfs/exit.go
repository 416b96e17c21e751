package main

import (
	"fmt"
	"regexp"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/volume"
)

const (
	exitOK = iota
	exitFailed
	exitUsage
	exitDegraded
	exitUnavailable

	exitIncomplete = 6 // done, but for some files, which have been named
)

// verdict is an exit status whose reason has been printed already.
type verdict int

func (v verdict) Error() string { return fmt.Sprint("exit status ", int(v)) }

func verdictOf(state volume.Health) error {
	switch state {
	case volume.Degraded:
		return verdict(exitDegraded)
	case volume.Unavailable:
		return verdict(exitUnavailable)
	}
	return nil
}

func verdictOfProblems(problems []string) error {
	if len(problems) > 0 {
		return verdict(exitFailed)
	}
	return nil
}

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(c *cli.Context, format string, args ...any) error {
	return usageError{fmt.Errorf("%s; see %s --help", fmt.Sprintf(format, args...), c.Command.HelpName)}
}

// longFlag finds a long flag in the parser's errors, which give every flag one dash.
var longFlag = regexp.MustCompile(`(not defined:|needs an argument:|" for flag|" for) -([^\s:]{2})`)

func onUsageError(c *cli.Context, err error, _ bool) error {
	return usagef(c, "%s", longFlag.ReplaceAllString(err.Error(), "$1 --$2"))
}

// wantArgs checks the number of arguments.
func wantArgs(c *cli.Context, least, most int) error {
	switch {
	case c.NArg() < least:
		return usagef(c, "%s needs %s", c.Command.Name, c.Command.ArgsUsage)
	case c.NArg() > most:
		return usagef(c, "the argument %q is one too many", c.Args().Get(most))
	}
	return nil
}
