package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

func recodeCommand() *cli.Command {
	return &cli.Command{
		Name: "recode", Usage: "change the volume's code, and store all data anew in it",
		Description: "It works beside reads and writes, a pack at a time, and may be interrupted.\n" +
			"Without --code, -n and -k it keeps the code, and finishes an earlier run.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "code", Usage: "the erasure `CODE`: rc, rs, ommds, mbr, hybrid or replica", DefaultText: "the present one"},
			&cli.IntFlag{Name: "n", Usage: "`N` fragments for each pack", DefaultText: "all peers, up to the code's limit"},
			&cli.IntFlag{Name: "k", Usage: "any `K` fragments are enough", DefaultText: "the same share of n as now"},
			switchFlag("dry-run", "change nothing"), bwlimitFlag(fromMount), jsonFlag(),
		},
		Action: onVolume(0, 0, runRecode),
	}
}

// recodeRequest asks for another code. The first release gave its fields and those of the reply their names.
type recodeRequest struct {
	Wish    volume.CodeSpec
	Options repair.Options
}

// recodeReply is what was done, or else what is wrong with the code that was asked for: as an error, that
// would lose its type on the socket.
type recodeReply struct {
	Recoding repair.Recoding
	BadWish  string
}

var recodeOp = control.NewOp("recode", func(ctx context.Context, o *control.Owner, request recodeRequest, progress repair.Progress) (recodeReply, error) {
	r, err := o.Keeper().Recode(ctx, request.Wish, o.Complete(request.Options), progress)
	if _, bad := errors.AsType[repo.CodeSpecError](err); bad {
		return recodeReply{BadWish: describeError(err)}, nil
	}
	r.Problems, r.Next, r.Errors = describeErrors(r.Errors), describeAdvice(r.Advice), nil
	return recodeReply{Recoding: r}, err
})

func runRecode(c *cli.Context, t control.Target) error {
	if err := checkCounts(c); err != nil {
		return err
	}
	spec := volume.CodeSpec{Code: c.String("code"), N: c.Int("n"), K: c.Int("k")}
	if c.IsSet("code") && spec.Code == "" {
		return usagef(c, "--code needs the name of a code")
	}
	reply, err := run(c, recodeOp, t, recodeRequest{Wish: spec, Options: repairOptions(c)})
	if err != nil {
		return err
	}
	if reply.BadWish != "" {
		return usageError{errors.New(reply.BadWish)}
	}
	r := reply.Recoding
	if c.Bool("dry-run") {
		return show(c, r, renderRecodePlan)
	}
	err = cmp.Or(show(c, r, renderRecoding), verdictOfProblems(r.Problems))
	if err == nil && len(r.OldCodes) > 0 {
		return verdict(exitFailed)
	}
	return err
}

func renderRecodePlan(p *page, r repair.Recoding) {
	p.linef("The code would be %s, n = %d, k = %d, which stores %.2f× the size of your files.", r.Code, r.N, r.K, r.StorageFactor)
	p.linef("Would recode the %s needed of %s.", size(r.RecodedBytes), count(r.PacksRecoded, "pack"))
}

func renderRecoding(p *page, r repair.Recoding) {
	p.linef("The code is %s, n = %d, k = %d, which stores %.2f× the size of your files.", r.Code, r.N, r.K, r.StorageFactor)
	if r.UploadBytes > 0 {
		p.linef("Recoded %s: downloaded %s, and uploaded %s.", count(r.PacksRecoded, "pack"), size(r.DownloadBytes), size(r.UploadBytes))
	} else if len(r.OldCodes) == 0 {
		p.linef("No pack is in another code.")
	}
	p.oldCodes(r.OldCodes)
	p.problems(r.Problems)
	p.linef("The volume is %s.", describeHealth(r.State, r.LossesSurvivable))
	p.ending(r.DamagedFiles, r.MoreDamagedFiles, r.Next)
}

func (p *page) oldCodes(codes []volume.CodeInUse) {
	for _, old := range codes {
		p.linef("%s still in code %s, n = %d, k = %d, until rcfs recode has finished", count(old.Packs, "pack"), printable(old.Code), old.N, old.K)
	}
}
