package main

import (
	"log/slog"
	"strings"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
)

const withoutFUSE = "it is not needed for rcfs restore, ls, cat or backup"

// describeError returns the text of an error, followed by all the advice that it carries. A nil error has none.
func describeError(err error) string {
	if err == nil {
		return ""
	}
	parts := []string{rewordings.Replace(err.Error())}
	if strings.HasPrefix(parts[0], "FUSE is not available") {
		parts = append(parts, withoutFUSE)
	}
	for _, a := range advice.Of(err) {
		parts = append(parts, describeStep(a))
	}
	return strings.Join(parts, "; ")
}

func describeStep(a advice.Advice) string {
	others := a.Others
	if (a.Step == advice.MakeRoomOrRecoverElsewhere || a.Step == advice.GiveRecordedPeers) && a.Peer != "" {
		others = append(others, "--ssh-command", a.Peer)
	}
	return withPeer(stepWords[a.Step], a.Peer, others...)
}

func describeErrors(errs []error) (texts []string) {
	for _, err := range errs {
		texts = append(texts, describeError(err))
	}
	return texts
}

// describeLoggedErrors is a ReplaceAttr for the log.
func describeLoggedErrors(_ []string, a slog.Attr) slog.Attr {
	if err, ok := a.Value.Any().(error); ok {
		a.Value = slog.StringValue(describeError(err))
	}
	return a
}

// withPeer puts an address into some words: as it is for {peer}, and as it must be typed for {'peer'}.
// It puts any others, as they must be typed, for {'others'}.
func withPeer(words, address string, others ...string) string {
	return strings.NewReplacer("{peer}", address, "{'peer'}", shellQuote(address), "{'others'}", shellQuoteAll(others)).Replace(words)
}

// rewordings are for the few errors whose statement is itself clearer in terms of the commands.
var rewordings = strings.NewReplacer(
	pool.ErrUnconfirmed.Error(), "it was not given to rcfs recover",
	"database or disk is full", "the state directory's disk is full; make room there", // SQLite's words
	repo.ErrReadOnly.Error(), "the volume is mounted read-only; unmount it first",
	repo.ErrHoldsGarbage.Error(), "some may be of deleted files, which rcfs gc frees",
	control.ErrStillMounted.Error(), "still mounted, since changes would be lost; --force drops them, and they cannot be committed now",
)

var stepWords = map[advice.Step]string{
	advice.SeeStatus:     "see rcfs status",
	advice.RunStatus:     "run rcfs status",
	advice.ListPeers:     "see rcfs peer list",
	advice.ListKeys:      "rcfs key list shows them",
	advice.ListSnapshots: "rcfs snapshot list shows them",

	advice.CreateOrRecover:         "make one with rcfs init, find one with rcfs recover, or name another state directory with --volume",
	advice.ChooseStateDir:          "name another state directory with --volume",
	advice.RecoverOrChooseStateDir: "run rcfs recover to use that volume, or name another state directory with --volume",
	advice.UnmountOrChooseStateDir: "unmount it, or name another state directory with --volume",
	advice.ChooseStateDirForCommit: "--commit needs a state directory of its own, so name another with --volume",
	advice.RewriteConfig:           "correct it, or write it anew with rcfs recover",

	advice.OwnStateDir:      "run rcfs as the volume's owner; if you are that, take its files back: sudo chown -R \"$(id -u):$(id -g)\" {'peer'}",
	advice.MakeRoomForState: "the disk of {peer} is full, so make room there first",
	advice.AskAsOwner:       "run this command as that user, or with sudo",
	advice.MakeRoomOrRecoverElsewhere: "make room there, or mount the volume, or restore from it, with a state directory in memory: " +
		"export RCFS_VOLUME=$(mktemp -d -p /dev/shm); rcfs recover --read-only {'others'}; rcfs mount DIR",

	advice.RecoverWritable:         "to write to it, run rcfs recover again without --read-only",
	advice.RecoverFromPeers:        "bring the peers back, or give their addresses to rcfs recover",
	advice.GiveOriginalPeers:       "give a directory that was given to init, wherever it is now",
	advice.GiveRecordedPeers:       "if you know all of these addresses to be yours, run: rcfs recover {'others'}",
	advice.GivePeersOfCommit:       "give the peers that rcfs status names with it",
	advice.MendOrOmitPeer:          "mend that peer, or leave it out",
	advice.DoWithoutOwnCommits:     "bring back any missing peers, or do without those commits: give rcfs recover the peers and --accept-older",
	advice.DoWithoutMissingCommit:  "bring the others back, or do without it and all after it: give rcfs recover the peers and --accept-older",
	advice.DoWithoutUnusableCommit: "do without it and all after it: give rcfs recover the peers and --accept-older",

	advice.Mount:                "run rcfs mount",
	advice.MountAnew:            "mount the volume anew",
	advice.Remount:              "or unmount and mount again",
	advice.ForceUnmount:         "run rcfs unmount --force, mount again, and repeat your last copy",
	advice.UseExistingMount:     "use it there, or run rcfs unmount first",
	advice.ChooseMetricsAddress: "give --metrics-listen a free HOST:PORT such as 127.0.0.1:9727",

	advice.EncryptAtCreation:  "only rcfs init --encrypt makes one that is",
	advice.TryOtherPassphrase: "try again with one that was given to rcfs init or rcfs key",
	advice.GiveNoPassphrase:   "if it never was encrypted, give none, and unset RCFS_PASSWORD",
	advice.CheckNewPassphrase: "the old passphrase still holds, and rcfs key list shows whether the new one does too",
	advice.ChangePassphrase:   "use rcfs key passwd to change it",
	advice.RemovePassphrase:   "remove one with rcfs key remove",

	advice.FreeSpace:     "delete files or snapshots and run rcfs gc, free space on the disk, or add a peer",
	advice.AllowDegraded: "or mount with --allow-degraded to store new data with less redundancy",
	advice.FreeSpaceForCommit: "the changes stay pending, and removing older files frees nothing until they are committed; " +
		"remove the files just written or move them off the volume, delete snapshots and run rcfs gc, " +
		"free space on the disk, or add a peer; rcfs unmount --force drops the changes",
	advice.FreeSpaceForRecode: "delete files or snapshots and run rcfs gc, add a peer, or choose a code that stores less",

	advice.ConfirmAddress:         "if it is there and belongs with the others, run: rcfs peer move {'peer'} {'peer'}",
	advice.FollowPeer:             "to use it at this address from now on, run: rcfs peer move {'peer'} {'others'}",
	advice.GrantAccess:            "let this user read and write all files of {peer}, as with chown -R",
	advice.AdoptEmptyDisk:         "if it is mounted elsewhere, use rcfs peer move; if it is a new or emptied disk, run: rcfs peer replace {'peer'} {'peer'}",
	advice.AdoptNewDisk:           "if it is a new disk, run: rcfs peer replace {'peer'} {'peer'}",
	advice.AdoptBesideOtherFiles:  "to store it beside them, run: rcfs peer replace {'peer'} {'peer'}",
	advice.RemakeOrMovePeer:       "rcfs scrub makes it anew, or rcfs peer move follows it if you moved it",
	advice.RefillPeer:             "rcfs scrub refills it",
	advice.MoveFilesOrReplacePeer: "move its files there first, or use rcfs peer replace",
	advice.ChooseDirOrRecover:     "choose another directory, or open that volume with rcfs recover",
	advice.RemovePeerInstead:      "to do without {peer}, run rcfs peer remove",
	advice.KeepPeer:               "to keep it, run: rcfs peer add {'peer'}",
	advice.GiveUpOtherPeers:       "if the other missing peers are gone for good, add --others-lost",
	advice.AddPeerFirst:           "add a peer first, or use rcfs peer replace",
	advice.FinishDrain:            "mend that and run the command again, or keep the peer with rcfs peer add",

	advice.AddPeersOrReplicate: "give more, or use --code replica",
	advice.NarrowCodeOrAddPeer: "choose a smaller n, or run rcfs peer add",
	advice.ChooseOtherCode:     "see rcfs status, or choose another code or a smaller n",
	advice.RecodeFirst:         "run rcfs recode first",
	advice.ResumeRecode:        "nothing is lost, and rcfs recode goes on from here",
	advice.RunScrub:            "run rcfs scrub",
	advice.AllowMoreHelpers:    "raise --helpers",

	advice.AllowMoreUnavailability: "allow a higher --unavailability",
	advice.ShortenTimeout:          "give a longer trace or a shorter --timeout",
	advice.DropPlot:                "drop --plot, or try a --preset",
	advice.DropUnguarded:           "drop --unguarded or --code",
	advice.DropHelpers:             "drop --helpers",
}
