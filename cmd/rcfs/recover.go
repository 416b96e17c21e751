package main

import (
	"math"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/volume"
)

func recoverCommand() *cli.Command {
	return &cli.Command{
		Name: "recover", Usage: "rebuild the local state from the peers; one address is enough", ArgsUsage: "PEER...",
		Description: "Give one or more peers, wherever they are now. It tries the others at the addresses that these record,\n" +
			"and needs k in all. It reads no file data, and writes nothing to them. It ends with the volume's status,\n" +
			"and exits with 4 if some files cannot be read yet. Then restore or mount gets at the files.\n" +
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
		p.linef("Recovered the volume into %s.\n", printable(t.Dir))
		if reply.Next != "" {
			reply.Next = "\nFor the volume's health: " + reply.Next
		}
		reply.Next = "rcfs restore / DEST\nTo look first: rcfs ls, or rcfs mount DIR" + reply.Next
		renderStatus(p, reply)
	})
	if err == nil && reply.State == volume.Unavailable {
		return verdict(exitUnavailable)
	}
	return err
}
