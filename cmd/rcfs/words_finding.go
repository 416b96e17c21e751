package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
)

func describeFindings(found []advice.Finding) (texts []string) {
	for _, f := range found {
		texts = append(texts, describeFinding(f))
	}
	return texts
}

func describeFinding(f advice.Finding) string {
	peers := strings.Join(f.Peers, ", ")
	switch f.Kind {
	case advice.CommitSkipped:
		return fmt.Sprintf("commit %d cannot be used, so the files are as they were before it; the first change gives up all since", f.Count)
	case advice.Overdue:
		return fmt.Sprintf("verification is overdue: %d of the fragments have not been checked in the last %s", f.Count, describeInterval(f.Interval))
	case advice.ForeignSide:
		return fmt.Sprintf("%s that this machine's files do not follow, from %s on (the last is %s), on %s",
			count(f.Count, "commit"), f.Time.Local().Format(time.DateTime), f.Name, peers)
	case advice.OtherFiles:
		return fmt.Sprintf("%s holds other files, such as %q; rcfs leaves them alone, but will not refill the peer beside them unasked", peers, f.Name)
	case advice.PeerMoved:
		if len(f.Peers) == 2 {
			return fmt.Sprintf("%s is an old copy: that peer has moved to %s, which is used instead", f.Peers[0], f.Peers[1])
		}
		return "an address led to an old copy of a peer that has moved"
	case advice.OnSystemDisk:
		if len(f.Peers) == 1 {
			return peers + " is on the system's disk; if you meant another disk, the path is mistyped or that disk is not mounted"
		}
	}
	return strings.NewReplacer(
		"{peers}", peers, "{number of peers}", fmt.Sprint(len(f.Peers)), "{name}", f.Name, "{error}", describeError(f.Err),
	).Replace(findingWords[f.Kind])
}

func describeInterval(interval time.Duration) string {
	if days := interval / day; days > 1 {
		return fmt.Sprintf("%d days", days)
	}
	return interval.String()
}

var findingWords = map[advice.Kind]string{
	advice.IndexRebuilt: "the index was damaged or changed by another program, and has been rebuilt from the peers; " +
		"unless you restored files over {name} or ran an older rcfs, check its disk",
	advice.StateDiskFull: "the disk of {name} is full; files can be read, but make room there before you write or scrub",
	advice.StrayKey:      "the commit that added this passphrase was given up, so new peers do not get it; run rcfs key add",
	advice.FewPeersSeen: "too few peers were in reach to be sure that these are the newest files; " +
		"if the others can be brought back, do that before you change anything",
	advice.Pinned:       "this state directory shows only the files of commit {name}",
	advice.NoIntactCopy: "a record or key is intact on no peer in reach, so the volume may not be recoverable without this state directory",

	advice.Versioned: "versioning is on in the bucket of {peers}, so what rcfs deletes there takes space until the old versions expire; " +
		"give the bucket a lifecycle rule that expires noncurrent versions",
	advice.DeletionRefused: "{peers} refuses to delete, so no space is freed there: {error}",

	advice.LaterCommits:   "the peers hold later commits than these files show; mount the volume anew to see them",
	advice.RolledBackSide: "{peers} went back to an older state (commit {name}), and lost commits made since",
	advice.Overruled: "two clients went separate ways, and the other has overruled this one, which shows its own files and takes no changes; " +
		"nothing is deleted on either side",
	advice.ForeignUnusable: "those commits cannot be used, and these files are from before them; nothing is deleted",
	advice.ForeignOverruled: "this machine or some peers were rolled back, or two clients went separate ways, so those commits are overruled; " +
		"nothing is deleted on either side",
	advice.CommitsLost:    "so many peers were rolled back that acknowledged commits are gone from them; nothing is deleted",
	advice.SomeRolledBack: "nothing is deleted until the peers that were rolled back are whole again",
	advice.Behind:         "the peers in reach lack commits that this machine made, so these files are older; nothing is deleted",

	advice.Unencrypted: "the volume is not encrypted, so remote peers can read its names and much of its content; " +
		"only a volume made with init --encrypt prevents that",
	advice.SharedHost:   "{peers} share a host: if it fails, {number of peers} peers are lost at once",
	advice.SharedDisk:   "{peers} share a disk: if it fails, {number of peers} peers are lost at once",
	advice.OnSystemDisk: "{peers} share a disk, the system's: if it fails, {number of peers} peers are lost at once",

	advice.UnusableAddress: "{error}",
	advice.FormerPeer:      "{peers} is no longer a peer of this volume",
	advice.FormerPeerWithCommits: "{peers} holds commits that were overruled; if another client made them while this peer was given up for lost, " +
		"recover its files with --read-only, from its peers alone",
	advice.PeerKeepsOldKeys: "peer {peers} is away and keeps the keys as they were; when it is back, run rcfs scrub and rcfs gc",
	advice.PeerNotOnline:    "peer {peers} is {name}: {error}",
	advice.MountHidesFiles:  "{name} is not empty: the mount hides what is there",
	advice.HookFailed:       "the --on-change command failed: {error}; it will be tried again, and the mount's log has its output",
}
