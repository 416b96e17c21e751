package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/volume"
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
				Flags: flags(), Action: onVolume(1, 1, changePeers(control.AddPeer, "Added")),
			},
			{
				Name: "replace", ArgsUsage: "OLD NEW", Usage: "adopt a new disk in place of a peer, and fill it; NEW may equal OLD",
				Flags:  flags(switchFlag("others-lost", "also give up, for good, every other peer that is offline")),
				Action: onVolume(2, 2, changePeers(control.ReplacePeer, "Replaced")),
			},
			{
				Name: "remove", ArgsUsage: "PEER", Usage: "move a peer's fragments to the others, then erase it",
				Flags: flags(), Action: onVolume(1, 1, changePeers(control.RemovePeer, "Removed")),
			},
			{
				Name: "move", ArgsUsage: "OLD NEW", Usage: "change the address of a peer whose files are now somewhere else",
				Flags: []cli.Flag{jsonFlag()}, Action: onVolume(2, 2, runPeerMove),
			},
		},
	}
}

func runPeerList(c *cli.Context, t control.Target) error {
	type list struct {
		Peers []volume.PeerStatus `json:"peers"`
	}
	reply, err := run(c, control.Status, t, control.StatusRequest{})
	if err != nil {
		return err
	}
	return show(c, list{reply.Peers}, func(p *page, l list) { renderPeers(p, l.Peers, true) })
}

// peerRequest takes the first argument for the old peer and the last for the new one.
func peerRequest(c *cli.Context, t control.Target) (r control.PeerRequest, err error) {
	r = control.PeerRequest{OthersLost: c.Bool("others-lost"), Options: repairOptions(c)}
	if r.Peer, err = control.Address(t, c.Args().First()); err == nil {
		r.New, err = control.Address(t, c.Args().Get(c.NArg()-1))
	}
	return r, err
}

func changePeers(op control.Op[control.PeerRequest, repair.Report], did string) func(*cli.Context, control.Target) error {
	return func(c *cli.Context, t control.Target) error {
		request, err := peerRequest(c, t)
		if err != nil {
			return err
		}
		report, err := run(c, op, t, request)
		if err != nil {
			return err
		}
		warn(report.Warnings)
		return show(c, report, func(p *page, report repair.Report) {
			p.linef("%s %s.", did, printable(strings.Join(c.Args().Slice(), " with ")))
			renderReport(p, report)
		})
	}
}

func runPeerMove(c *cli.Context, t control.Target) error {
	request, err := peerRequest(c, t)
	if err == nil {
		_, err = run(c, control.MovePeer, t, request)
	}
	if err != nil {
		return err
	}
	return runPeerList(c, t)
}
