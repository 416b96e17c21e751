package main

import (
	"context"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/passphrase"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

// These are taken out of the environment at once, so that ssh and other children do not get them.
var password, newPassword = takeVariable("RCFS_PASSWORD"), takeVariable("RCFS_NEW_PASSWORD")

func takeVariable(name string) string {
	defer func() { _ = os.Unsetenv(name) }()
	return os.Getenv(name)
}

func passphraseOf(c *cli.Context) passphrase.Source {
	return passphrase.Source{
		File: c.String("password-file"), Command: c.String("password-command"), Value: password,
		Ways: "--password-file, --password-command or RCFS_PASSWORD",
	}
}

func keyCommand() *cli.Command {
	adding := func() []cli.Flag {
		return []cli.Flag{
			&cli.StringFlag{Name: "new-password-file", Usage: "read the new passphrase from `FILE`", DefaultText: "$RCFS_NEW_PASSWORD, or ask"},
			jsonFlag(),
		}
	}
	return &cli.Command{
		Name: "key", Usage: "list, add, change or remove the passphrases of an encrypted volume",
		Description: "Each of these needs a passphrase of the volume, also while it is mounted.",
		Subcommands: []*cli.Command{
			{Name: "list", Usage: "show the ids of the passphrases", Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 0, changeKeys(false, false))},
			{Name: "add", Usage: "add a passphrase", Flags: adding(), Action: onVolume(0, 0, changeKeys(true, false))},
			{Name: "passwd", Aliases: []string{"change"}, Usage: "replace the passphrase that is given", Flags: adding(), Action: onVolume(0, 0, changeKeys(true, true))},
			{
				Name: "remove", ArgsUsage: "[ID]", Usage: "remove the passphrase with an id, or else the one that is given",
				Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 1, changeKeys(false, true)),
			},
		},
	}
}

// keyring is the passphrases of a volume.
type keyring struct {
	Keys     volume.List[repo.Key] `json:"keys"`
	Warnings volume.List[string]   `json:"warnings"`
}

var changeKeysOp = control.NewOp("key", func(ctx context.Context, o *control.Owner, change repo.KeyChange, _ repair.Progress) (keyring, error) {
	ring, err := o.Volume().Repo().ChangeKeys(ctx, change)
	return keyring{Keys: ring.Keys, Warnings: describeFindings(ring.Findings)}, err
})

func changeKeys(add, remove bool) func(*cli.Context, control.Target) error {
	return func(c *cli.Context, t control.Target) (err error) {
		change := repo.KeyChange{Remove: remove, ID: c.Args().First()}
		if statedir.IsEncrypted(t.Dir) {
			change.Passphrase, err = t.Options.Passphrase()
			if err == nil && add {
				change.Add, err = passphrase.Source{
					File: c.String("new-password-file"), Value: newPassword, New: true, Ways: "--new-password-file or RCFS_NEW_PASSWORD",
				}.Read(c.Context)
			}
			if err != nil {
				return err
			}
		}
		ring, err := run(c, changeKeysOp, t, change)
		if err != nil {
			return err
		}
		warn(ring.Warnings)
		return show(c, ring, func(p *page, ring keyring) {
			switch {
			case add && remove:
				p.linef("Changed the passphrase.")
			case add:
				p.linef("Added the passphrase.")
			case remove:
				p.linef("Removed the passphrase.")
			}
			p.linef("%-16s  ADDED", "ID")
			for _, k := range ring.Keys {
				mark := ""
				if k.Current {
					mark = "  (this one)"
				}
				p.linef("%s  %s%s", k.ID, k.Added.Local().Format(time.DateTime), mark)
			}
		})
	}
}
