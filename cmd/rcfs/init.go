package main

import (
	"math"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/volume"
)

func initCommand() *cli.Command {
	return &cli.Command{
		Name: "init", Usage: "make a volume on some peers", ArgsUsage: "PEER...",
		Description: "A PEER is a directory, [user@]host:path, ssh://[user@]host[:port]/path or\n" +
			"s3://bucket/prefix[?endpoint=URL&profile=NAME&capacity=SIZE]. Its directory is made if needed.\n" +
			"A bucket must exist, and is Amazon's unless an endpoint is given; quote an address that has ? or &.\n" +
			"S3 keys come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from the profile.\n" +
			"Each pack of data is coded into n fragments on n peers, and any k give it back.\n" +
			"The code hybrid also keeps a full copy on the first peer, so it needs n+1 peers.\n" +
			"It prints a few lines to keep away from this machine, which rescue-sheet prints again.\n" +
			"To give up a volume and its files, unmount it, and delete its state directory and its peers' contents.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "code", Value: "rc", Usage: "the erasure `CODE`: rc, rs, ommds, mbr, hybrid or replica"},
			&cli.IntFlag{Name: "n", Usage: "`N` fragments for each pack", DefaultText: "the peers given, up to the code's limit"},
			&cli.IntFlag{Name: "k", Usage: "any `K` fragments are enough", DefaultText: "about two thirds of n; 1 for replica"},
			switchFlag("encrypt", "encrypt all data and names under a passphrase; this cannot be changed later"),
			&cli.StringFlag{Name: "compression", Value: "auto", Usage: "`MODE`: auto compresses what shrinks, off nothing"},
			jsonFlag(),
		},
		Action: onVolume(1, math.MaxInt, runInit),
	}
}

// checkCounts refuses a count below 1, in whichever of these flags the command has.
func checkCounts(c *cli.Context) error {
	for _, name := range []string{"n", "k", "helpers"} {
		if c.IsSet(name) && c.Int(name) < 1 {
			return usagef(c, "%s must be at least 1, not %d", dashed(name), c.Int(name))
		}
	}
	return nil
}

func runInit(c *cli.Context, t control.Target) error {
	if err := checkCounts(c); err != nil {
		return err
	}
	spec, err := repo.NewSpec(repo.CodeSpec{Code: c.String("code"), N: c.Int("n"), K: c.Int("k")}, c.Args().Slice())
	if err != nil {
		return usageError{err}
	}
	mode := c.String("compression")
	if mode != "auto" && mode != "off" {
		return usagef(c, "--compression is auto or off, not %q", mode)
	}
	spec.Encrypt, spec.Compress = c.Bool("encrypt"), mode == "auto"
	source := passphraseOf(c)
	source.New = true
	t.Options.Passphrase = func() (string, error) { return source.Read(c.Context) }
	found, err := core.Create(c.Context, t.Dir, spec, t.Options)
	if err != nil {
		return err
	}
	made := describeCreation(t.Dir, spec, found)
	made.Rescue = newRescueSheet(made.Peers, c.String("ssh-command"), made.Encrypted)
	if source.Given() && !spec.Encrypt {
		made.Warnings = append(made.Warnings, "a passphrase was given, but without --encrypt the volume is not encrypted")
	}
	warn(made.Warnings)
	return show(c, made, func(p *page, made creation) {
		p.linef("Made a volume with code %s, n = %d, k = %d, on %s:", made.Code, made.N, made.K, count(len(made.Peers), "peer"))
		for _, peer := range made.Peers {
			p.linef("  %s", printable(peer))
		}
		p.linef("It survives the loss of any %s, and stores %.2f× the size of your files.",
			count(made.LossesSurvivable, "peer"), made.StorageFactor)
		switch made.Code {
		case "rc":
			p.linef("A first repair downloads %.0f%% of what Reed-Solomon would; later ones somewhat more.", 100*made.FirstRepair)
		case "hybrid":
			p.linef("A repair reads only the full copy, which is on %s.", printable(made.Peers[0]))
		case "rs", "replica":
			p.linef("A repair downloads the full size of the data that it mends.")
		default:
			p.linef("With all other peers in reach, a repair downloads %.0f%% of what Reed-Solomon would.", 100*made.FirstRepair)
		}
		if made.Encrypted {
			p.linef("It is encrypted.\n")
		} else {
			p.linef("It is not encrypted.\n")
		}
		renderRescueSheet(p, made.Rescue)
		p.linef("")
		p.ending(nil, false, "rcfs backup SOURCE, or rcfs mount DIR")
	})
}

// creation describes a new volume.
type creation struct {
	Volume           string              `json:"volume"`
	Code             string              `json:"code"`
	N                int                 `json:"n"`
	K                int                 `json:"k"`
	Peers            []string            `json:"peers"`
	LossesSurvivable int                 `json:"losses_survivable"`
	StorageFactor    float64             `json:"storage_factor"`
	FirstRepair      float64             `json:"first_repair"` // as a share of what Reed-Solomon downloads
	Encrypted        bool                `json:"encrypted"`
	Compressed       bool                `json:"compressed"`
	Rescue           rescueSheet         `json:"rescue_sheet"`
	Warnings         volume.List[string] `json:"warnings"`
}

func describeCreation(dir string, spec repo.Spec, found []advice.Finding) creation {
	code := spec.Code
	made := creation{
		Volume: dir, Code: code.Name(), N: code.N(), K: code.K(), LossesSurvivable: code.Fragments() - code.K(),
		StorageFactor: code.StorageFactor(), FirstRepair: code.FirstRepair(), Encrypted: spec.Encrypt, Compressed: spec.Compress,
		Warnings: describeFindings(found),
	}
	for _, location := range spec.Locations {
		made.Peers = append(made.Peers, location.String())
	}
	return made
}
