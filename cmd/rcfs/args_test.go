package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/testbed/expect"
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

func TestFlagsAreReadAsTheirOwnCommandHasThem(t *testing.T) {
	t.Setenv("HOME", "/home/me")
	app := &cli.App{Commands: []*cli.Command{
		{Name: "ls", Flags: []cli.Flag{switchFlag("l", ""), switchFlag("R", ""), switchFlag("tag", ""), &cli.IntFlag{Name: "n"}}},
		{Name: "backup", Flags: []cli.Flag{&cli.StringFlag{Name: "tag"}}},
		{Name: "mount", ArgsUsage: "DIR"},
	}}
	for line, want := range map[string]string{
		"rcfs ls a -lR":                       "rcfs ls -l -R -- a",
		"rcfs -Rln 3 ls -ln4":                 "rcfs ls -R -l -n 3 -l -n 4",
		"rcfs ls -lx":                         "rcfs ls -lx",
		"rcfs ls --tag a":                     "rcfs ls --tag -- a",
		"rcfs backup a --tag ls":              "rcfs backup --tag ls -- a",
		"rcfs backup a --tag":                 "rcfs backup --tag",
		"rcfs backup --tag -- -- sh -lR -- ~": "rcfs backup --tag -- -- sh -lR -- ~",
		"rcfs mount ~/mnt":                    "rcfs mount -- /home/me/mnt",
		"rcfs bakup --tag a":                  "rcfs -- bakup a",
	} {
		expect.Equal(t, line, strings.Join(flagsFirst(app, strings.Fields(line)), " "), want)
	}
}

func TestMistakesGetTheNearestWordOrAnExample(t *testing.T) {
	for line, want := range map[string]string{
		"stauts --json":           "but there is status;",
		"help stauts":             "but there is status;",
		"STATUS":                  "but there is status;",
		"recovr":                  "but there is recover;",
		"cg":                      "but there is gc;",
		"snapshots":               "but there is snapshot;",
		"snap list":               "but there is snapshot;",
		"prune":                   "but there is snapshot prune;",
		"check":                   "but there is scrub;",
		"peer replce a --json":    "but there is replace;",
		"peer ls":                 "but there is list;",
		"peer rm a":               "but there is remove;",
		"snapshot rm a":           "but there is delete;",
		"xyzzy":                   `no command "xyzzy";`,
		"scrub --qiuck":           "--qiuck, but there is --quick;",
		"scrub --dryrun":          "but there is --dry-run;",
		"init a -K 2":             "but there is -k;",
		"scrub --xyzzy":           "defined: --xyzzy;",
		"scrub --helpers two":     `"two" for flag --helpers: give a whole number such as 3;`,
		"scrub --quick=perhaps":   "give --quick or --quick=false;",
		"scrub --bwlimit fast":    "--bwlimit: give a rate such as",
		"scrub --dead-after=soon": "--dead-after: give a time such as",
	} {
		app := newApp()
		expect.Contains(t, fmt.Sprint(app.Run(flagsFirst(app, strings.Fields("rcfs "+line)))), want)
	}
}
