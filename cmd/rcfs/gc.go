package main

import (
	"cmp"
	"context"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

func gcCommand() *cli.Command {
	return &cli.Command{
		Name: "gc", Usage: "free the space of deleted and overwritten data, and what crashes left",
		Description: "A mount does this by itself. Typed, it also drops the undo states, repacks packs that are only partly unused,\n" +
			"and deletes what the index does not know. It deletes nothing while status shows a rollback or foreign commits.",
		Flags: []cli.Flag{
			switchFlag("dry-run", "change nothing"),
			switchFlag("drop-foreign", "list the foreign commits and rolled-back states that the peers hold, and give them up for good"),
			bwlimitFlag(fromMount), jsonFlag(),
		},
		Action: onVolume(0, 0, runGC),
	}
}

var collectOp = control.NewOp("gc", func(ctx context.Context, o *control.Owner, options repair.Options, progress repair.Progress) (repair.Collection, error) {
	freed, err := o.Keeper().Collect(ctx, o.Complete(options), progress)
	freed.Deferred, freed.Problems, freed.Errors = deferralWords[freed.DeferredBy], describeErrors(freed.Errors), nil
	return freed, err
})

var deferralWords = map[repair.Deferral]string{
	repair.NoRoomToRepack:      "a peer has no room even for that; delete more files or snapshots, or free other space on its disk",
	repair.WouldLoseRedundancy: "they would lose redundancy; bring all peers back, or replace the missing ones",
	repair.MayHoldLostData:     "they may hold what damaged files lack; see rcfs status",
}

var dropForeignOp = control.NewOp("drop foreign", func(ctx context.Context, o *control.Owner, dryRun bool, _ repair.Progress) (volume.List[volume.OtherSide], error) {
	return o.Keeper().DropForeign(ctx, dryRun)
})

type gcResult struct {
	repair.Collection
	// Dropped is what --drop-foreign has given up, or in a dry run would.
	Dropped volume.List[volume.OtherSide] `json:"dropped"`
}

func runGC(c *cli.Context, t control.Target) (err error) {
	var result gcResult
	if c.Bool("drop-foreign") {
		if result.Dropped, err = dropForeign(c, t); err != nil {
			return err
		}
	}
	if len(result.Dropped) > 0 && c.Bool("dry-run") { // what it would free is not known before
		return show(c, result, func(*page, gcResult) {})
	}
	if result.Collection, err = run(c, collectOp, t, repairOptions(c)); err != nil {
		return err
	}
	return cmp.Or(show(c, result, func(p *page, freed gcResult) {
		repacked, deleted := "Repacked", "Freed"
		if c.Bool("dry-run") {
			repacked, deleted = "Would repack", "Would free"
		}
		if states := count(len(freed.UndoDropped), "undo state"); len(freed.UndoDropped) > 0 && c.Bool("dry-run") {
			p.linef("Would drop %s.", states)
		} else if len(freed.UndoDropped) > 0 {
			p.linef("Dropped %s: what no snapshot has of removed and overwritten files is gone for good.", states)
		}
		if freed.PacksRepacked > 0 {
			p.linef("%s the %s still needed of %s.", repacked, size(freed.RepackedBytes), count(freed.PacksRepacked, "pack"))
		}
		p.linef("%s %s in %s.", deleted, size(freed.FreedBytes), count(int(freed.ObjectsDeleted), "object"))
		if len(freed.Versioned) > 0 {
			p.linef("But %s.", printable(describeFinding(advice.Finding{Kind: advice.Versioned, Peers: freed.Versioned})))
		}
		if freed.Deferred != "" {
			p.linef("Some packs are left as they are, since %s.", freed.Deferred)
		}
		p.problems(freed.Problems)
	}), verdictOfProblems(result.Problems))
}

// dropForeign lists the other sides, and then gives them up.
func dropForeign(c *cli.Context, t control.Target) (volume.List[volume.OtherSide], error) {
	sides, err := run(c, dropForeignOp, t, true)
	if err == nil && !c.Bool("json") {
		err = show(c, sides, func(p *page, sides volume.List[volume.OtherSide]) {
			verb := "Giving up"
			if c.Bool("dry-run") {
				verb = "Would give up"
			}
			for _, side := range sides {
				p.linef("%s: %s.", verb, printable(describeFinding(side.Finding())))
			}
			if len(sides) == 0 {
				p.linef("The peers in reach hold no foreign commits.")
			}
		})
	}
	if err != nil || c.Bool("dry-run") {
		return sides, err
	}
	return run(c, dropForeignOp, t, false)
}
