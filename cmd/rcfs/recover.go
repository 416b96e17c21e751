package main

import (
	"cmp"
	"math"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/volume"
)

func recoverCommand() *cli.Command {
	return &cli.Command{
		Name: "recover", Usage: "rebuild the local state from any k or more peers", ArgsUsage: "PEER...",
		Description: "Give the peers in any order, wherever they are now. It reads no file data, and writes nothing\n" +
			"to them. It ends with the volume's status, and exits with 4 if some files cannot be read yet.\n" +
			"The peers do not know the --ssh-command of the lost machine; give it again if one is needed.",
		Flags: []cli.Flag{
			switchFlag("read-only", "never write to the peers from this state directory"),
			switchFlag("accept-older", "do without the commits that these peers lack, or that cannot be used"),
			&cli.StringFlag{Name: "commit", Usage: "with --read-only, show the files of the `COMMIT` that status names", DefaultText: "the newest"},
			jsonFlag(),
		},
		Action: onVolume(1, math.MaxInt, runRecover),
	}
}

func runRecover(c *cli.Context, t control.Target) error {
	locations, err := repo.ParseAddresses(c.Args().Slice())
	if err != nil {
		return usageError{err}
	}
	commit := strings.ToLower(c.String("commit"))
	switch {
	case c.IsSet("commit") && (len(commit) < 8 || strings.Trim(commit, "0123456789abcdef") != ""):
		return usagef(c, "--commit takes the hexadecimal digits that rcfs status gives, such as 3fa9c2e1b7d0, and not %q", c.String("commit"))
	case c.IsSet("commit") && (!c.Bool("read-only") || c.Bool("accept-older")):
		return usagef(c, "--commit needs --read-only, and does not go with --accept-older")
	}
	found, err := repo.Recover(c.Context, t.Dir, repo.Recovery{
		Locations: locations, ReadOnly: c.Bool("read-only"), AcceptOlder: c.Bool("accept-older"), Encrypted: passphraseOf(c).Given(),
		Commit: commit,
	}, t.Options.Options)
	if err != nil {
		return err
	}
	reply, err := run(c, statusOp, t, statusRequest{Whole: true})
	if err != nil {
		return err
	}
	reply.Warnings = append(describeFindings(found), reply.Warnings...)
	err = show(c, reply, func(p *page, reply statusReply) {
		p.linef("Recovered the volume into %s. To get at the files, mount it.\n", printable(t.Dir))
		reply.Next = cmp.Or(reply.Next, "rcfs mount DIR")
		renderStatus(p, reply)
	})
	if err == nil && reply.State == volume.Unavailable {
		return verdict(exitUnavailable)
	}
	return err
}
