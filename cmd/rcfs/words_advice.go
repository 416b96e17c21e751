package main

import (
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/health"
)

const salvageWords = "rcfs scrub; if files stay damaged, check the disks of the peers, or copy the files in again, with cp or with rcfs backup --reread SOURCE"

var adviceWords = map[health.Step]string{
	health.GrantAccess: "let this user read and write all files of {peer}, as with chown -R, and run rcfs scrub",

	health.BringPeersBack: "bring {peer} and any other missing peers back, then run rcfs status",
	health.FindFiles:      "if the files of {peer} are somewhere else, run: rcfs peer move {'peer'} THERE; otherwise " + salvageWords,
	health.Salvage:        salvageWords,

	health.UnblockCommit:      `take one of the ways out that follow "writes fail", and run rcfs sync`,
	health.MakeWritable:       "make {peer} writable and run rcfs scrub, or run: rcfs peer replace {'peer'} NEW",
	health.Scrub:              "rcfs scrub",
	health.BringBackOrRemove:  "bring {peer} back, or if it is lost: rcfs peer remove {'peer'}",
	health.BringBackOrReplace: "bring {peer} back, or if it is lost: rcfs peer replace {'peer'} NEW",
	health.FreeSpace:          "delete files or snapshots and run rcfs gc, or add a peer and run rcfs rebalance",
	health.ReplacePeer:        "rcfs peer replace {'peer'} NEW",
	health.RemovePeer:         "rcfs peer remove {'peer'}",
	health.Recode:             "rcfs recode",
	health.Rebalance:          "rcfs rebalance, if old data should be spread onto it",

	health.Reopen:             "rcfs unmount, and mount again",
	health.RestorePeersOrDrop: "bring back the peers as they were, or do without those commits: rcfs gc --drop-foreign",
}

// describeAdvice returns what follows "Next:", or nothing. It may have several lines.
func describeAdvice(a health.Advice) string {
	words := withPeer(adviceWords[a.Step], a.Peer)
	switch {
	case a.Step == health.ChooseSide:
		return describeChoices(a.Conflict, a.OnWriter)
	case a.Step == health.WidenCode:
		return fmt.Sprintf("rcfs recode -n %d, if each pack should be spread over more peers", a.N)
	case a.OnWriter:
		return "on the machine that writes the volume: " + words
	case a.AfterUnmount:
		return "rcfs unmount, then " + words
	}
	return words
}

// describeChoices gives the commands for the last of the other sides. They serve for any with its commit.
func describeChoices(c health.ConflictChoices, onWriter bool) string {
	arguments := slices.Clone(c.Addresses)
	if c.SSHCommand != "" {
		arguments = append(arguments, "--ssh-command", c.SSHCommand)
	}
	peers, words := shellQuoteAll(arguments), ""
	switch {
	case c.AwayPeer != "":
		words = "first bring " + c.AwayPeer + " and any other missing peers back if you can, and run rcfs status\n"
	case c.RolledBack:
		words = "if those are old copies of the disks, put the right ones back, and run rcfs status\n"
	}
	if c.Commit != "" {
		state, mountPoint := shellQuote(c.StateDir+"-"+c.Commit), shellQuote(c.StateDir+"-"+c.Commit+".files")
		words += fmt.Sprintf("to copy the other side's files out, run this, and find them in %[2]s:\n"+
			"rcfs recover --read-only --commit %[3]s --volume %[1]s %[4]s; mkdir -p %[2]s; rcfs mount --volume %[1]s %[2]s\n"+
			"without FUSE, end that with: rcfs restore --volume %[1]s / %[2]s\n",
			state, mountPoint, c.Commit, peers)
	}
	if onWriter {
		return words + "to give the other side up, run this on the machine that writes the volume:\nrcfs gc --drop-foreign"
	}
	if c.MayGiveUpOwn {
		words += "to give this side up and go on from the other, unmount and run:\nrcfs recover --accept-older " + peers + "\n"
	}
	if c.MayHoldOnlyCopy {
		words += "the other side may have the only copy of the damaged files, so copy it out first; "
	}
	if c.Overruled {
		return words + "to give the other side up for good, with all that the other client has written since, run:\nrcfs gc --drop-foreign"
	}
	return words + "to give the other side up for good, run:\nrcfs gc --drop-foreign"
}
