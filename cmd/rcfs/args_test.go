package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
)

func TestFlagsMayStandAnywhere(t *testing.T) {
	for line, want := range map[string]string{
		"rcfs init a b c -k 2":                  "rcfs init -k 2 -- a b c",
		"rcfs --volume status status --json":    "rcfs status --volume status --json",
		"rcfs peer --json add peer":             "rcfs peer add --json -- peer",
		"rcfs init mount -k=1 -- -n --":         "rcfs init -k=1 -- mount -n --",
		"rcfs mount dir -o ro --read-only more": "rcfs mount -o ro --read-only -- dir more",
		"rcfs init a -k2 b -n3":                 "rcfs init -k 2 -n 3 -- a b",
		"rcfs mount -oro,max_read=1 -no-gc dir": "rcfs mount -o ro,max_read=1 -no-gc -- dir",
	} {
		if got := strings.Join(flagsFirst(newApp(), strings.Fields(line)), " "); got != want {
			t.Errorf("%q becomes %q, want %q", line, got, want)
		}
	}
}

// flagsFirst depends on this.
func TestNoSwitchTakesAValueInAnotherCommand(t *testing.T) {
	app := newApp()
	var visit func([]*cli.Command)
	visit = func(commands []*cli.Command) {
		for _, c := range commands {
			for _, f := range c.Flags {
				if _, isSwitch := f.(*cli.BoolFlag); isSwitch == takesValue(app.Commands, f.Names()[0]) {
					t.Errorf("--%s of %s is a switch in one command, and takes a value in another", f.Names()[0], c.Name)
				}
			}
			visit(c.Subcommands)
		}
	}
	visit(app.Commands)
}
