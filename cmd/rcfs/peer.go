package main

import (
	"context"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/report"
	"github.com/rcfs/rcfs/repair"
)

func peerCommand() *cli.Command {
	flags := func(more ...cli.Flag) []cli.Flag { return append(append(more, jsonFlag()), repairFlags(fromMount)...) }
	return &cli.Command{
		Name: "peer", Usage: "list, add, replace, remove or move peers",
		Description: "A peer is named by its address or its id. All of these work while the volume is mounted.\n" +
			"One that was interrupted goes on when it is run again.",
		Subcommands: []*cli.Command{
			{Name: "list", Usage: "show the peers", Flags: []cli.Flag{jsonFlag()}, Action: onVolume(0, 0, runPeerList)},
			{
				Name: "add", ArgsUsage: "PEER", Usage: "add an empty peer, or keep one that is leaving",
				Flags: flags(), Action: onVolume(1, 1, changePeers(addPeerOp, "Added")),
			},
			{
				Name: "replace", ArgsUsage: "OLD NEW", Usage: "adopt a new disk in place of a peer, and fill it; NEW may equal OLD",
				Flags:  flags(switchFlag("others-lost", "also give up, for good, every other peer that is offline")),
				Action: onVolume(2, 2, changePeers(replacePeerOp, "Replaced")),
			},
			{
				Name: "remove", ArgsUsage: "PEER", Usage: "move a peer's fragments to the others, then erase it",
				Flags: flags(), Action: onVolume(1, 1, changePeers(removePeerOp, "Removed")),
			},
			{
				Name: "move", ArgsUsage: "OLD NEW", Usage: "change the address of a peer whose files are now somewhere else",
				Flags: []cli.Flag{jsonFlag()}, Action: onVolume(2, 2, runPeerMove),
			},
		},
	}
}

// peerRequest is the input of the ops that change the peers. Addresses come from [control.Address].
type peerRequest struct {
	Peer, New  string
	OthersLost bool
	Options    repair.Options
}

var addPeerOp = control.NewOp("peer add", func(ctx context.Context, o *control.Owner, r peerRequest, progress repair.Progress) (repair.Report, error) {
	return describeReport(o.Keeper().AddPeer(ctx, r.New, o.Complete(r.Options), progress))
})

var replacePeerOp = control.NewOp("peer replace", func(ctx context.Context, o *control.Owner, r peerRequest, progress repair.Progress) (repair.Report, error) {
	return describeReport(o.Keeper().ReplacePeer(ctx, r.Peer, r.New, r.OthersLost, o.Complete(r.Options), progress))
})

var removePeerOp = control.NewOp("peer remove", func(ctx context.Context, o *control.Owner, r peerRequest, progress repair.Progress) (repair.Report, error) {
	return describeReport(o.Keeper().RemovePeer(ctx, r.Peer, o.Complete(r.Options), progress))
})

// peerMoved says whether the commits on the peers give the new address.
type peerMoved struct{ Recorded bool }

var movePeerOp = control.NewOp("peer move", func(ctx context.Context, o *control.Owner, r peerRequest, _ repair.Progress) (moved peerMoved, err error) {
	if err := o.Keeper().MovePeer(ctx, r.Peer, r.New); err != nil {
		return moved, err
	}
	moved.Recorded, err = o.Volume().Repo().AddressesRecorded()
	return moved, err
})

func runPeerList(c *cli.Context, t control.Target) error { return listPeers(c, t) }

// listPeers ends with some notes, unless it prints JSON.
func listPeers(c *cli.Context, t control.Target, notes ...string) error {
	type list struct {
		Peers []report.PeerStatus `json:"peers"`
	}
	reply, err := run(c, statusOp, t, statusRequest{})
	if err != nil {
		return err
	}
	return show(c, list{reply.Peers}, func(p *page, l list) {
		renderPeers(p, l.Peers, true)
		for _, note := range notes {
			p.linef("%s", forPasting(note))
		}
	})
}

// readPeerRequest takes the first argument for the old peer and the last for the new one.
func readPeerRequest(c *cli.Context, t control.Target) (r peerRequest, err error) {
	r = peerRequest{OthersLost: c.Bool("others-lost"), Options: repairOptions(c)}
	if r.Peer, err = control.Address(t, c.Args().First()); err == nil {
		r.New, err = control.Address(t, c.Args().Get(c.NArg()-1))
	}
	return r, err
}

func changePeers(op control.Op[peerRequest, repair.Report], did string) func(*cli.Context, control.Target) error {
	return func(c *cli.Context, t control.Target) error {
		request, err := readPeerRequest(c, t)
		if err != nil {
			return err
		}
		result, err := run(c, op, t, request)
		if err != nil {
			return err
		}
		warn(result.Warnings)
		return show(c, result, func(p *page, result repair.Report) {
			p.linef("%s %s.", did, printable(strings.Join(c.Args().Slice(), " with ")))
			p.linef("%s", forPasting(sheetIsStale))
			renderReport(p, result)
		})
	}
}

func runPeerMove(c *cli.Context, t control.Target) error {
	request, err := readPeerRequest(c, t)
	if err != nil {
		return err
	}
	moved, err := run(c, movePeerOp, t, request)
	switch {
	case err != nil:
		return err
	case !moved.Recorded:
		return listPeers(c, t, sheetIsStale, "The peers do not know the new address yet. Once they are back, and this machine has made a backup, "+
			"tell them with: rcfs peer move "+shellQuoteAll([]string{request.New, request.New}))
	}
	return listPeers(c, t, sheetIsStale)
}
