package integration

import (
	"os"
	"slices"
	"testing"
	"time"
)

// These tests watch the peers' files, since even status would probe the peers.

func (v *volume) awaitNewFragment(peer int, old string) {
	v.t.Helper()
	eventually(v.t, "the fragment is replaced", func() bool {
		now := v.objects(peer, "packs-*/*[0-9a-f]")
		return len(now) > 0 && !slices.Contains(now, old)
	})
	eventually(v.t, "the volume is healthy", v.healthy)
}

func TestWipedPeerHealsWithNoCommand(t *testing.T) {
	t.Parallel()
	v := newHosts(t).volume(3).withDirs(3).init().store(onePack).mountWatched()
	for _, peer := range []int{0, 5} {
		v.wipe(peer)
		v.awaitNewFragment(peer, "")
	}
	v.unmount()
	v.hide(1, 2)
	v.readsBack(onePack)
}

func TestDamageThatAReadFindsIsRepaired(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	damaged := v.fragment(0)
	for stripe := range 8 {
		spoilStripe(t, damaged, stripe)
	}
	v.mountWatched().compare(onePack)
	v.awaitNewFragment(0, damaged)
	v.unmount()
}

func TestEverythingIsVerifiedWithinTheInterval(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mountWatched("--scrub-interval", "4s")
	eventually(t, "a peer has been verified", func() bool { return !v.status("healthy").Peers[5].LastVerified.IsZero() })
	rotten := v.fragment(2)
	flip(t, rotten, 0.9)
	v.awaitNewFragment(2, rotten)
	v.unmount()

	// After a restart, nothing is due that was verified within the interval.
	verified := v.status("healthy").Peers[5].LastVerified
	v.wipe(0)
	v.mountWatched("--scrub-interval", "1h").awaitNewFragment(0, "")
	equal(t, "last verified", v.status("healthy").Peers[5].LastVerified, verified)
	v.unmount()
}

func TestPeerThatReturnsIsCaughtUpOnNewDataOnly(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(6).init().store(onePack).mountWatched()
	old := v.fragment(0)
	h.relays[0].Refuse()
	v.write(content{"later": mib}).status("degraded")
	h.relays[0].Resume()
	eventually(t, "the peer is caught up", func() bool { return len(v.fragments(0)) == 2 })
	eventually(t, "the volume is healthy", v.healthy)
	equal(t, "its old fragment", v.fragment(0), old)
	v.unmount()
}

func TestFragmentsMoveOnlyOnceTheirPeerIsDead(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(1).withDirs(5).init().store(onePack).withDirs(1)
	v.ok("peer", "add", v.peers[6])
	h.relays[0].Refuse()
	equal(t, "download for a peer that is only away", v.scrub("degraded", "--quick").Download, 0)

	v.mountWatched("--dead-after", "6s").awaitNewFragment(6, "")
	contains(t, v.status("healthy").Next, "peer remove")

	// When it does return, its fragment no longer counts, and gc takes it.
	h.relays[0].Resume()
	v.scrub("healthy")
	v.ok("gc")
	equal(t, "fragments on the returned peer", len(v.fragments(0)), 0)
	v.unmount()
	v.survivesAnyTwo(onePack)
}

func TestPacksClosestToLossAreMendedFirstWithinTheLimit(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	v.manyPacks(24, mib)
	v.unmount()
	check(t, os.Remove(v.fragments(1)[23]))
	check(t, removeAll(v.fragments(0)))
	const limit = 500_000
	began := time.Now()
	v.mountWatched("--bwlimit", "500KB")
	eventually(t, "the pack that lacks two is mended", func() bool { return len(v.fragments(1)) == 24 })
	between(t, "packs begun by then", len(v.fragments(0)), 0, 12)
	eventually(t, "the volume is healthy", v.healthy)
	_, uploaded := usage(t, v.dirs[0])
	between(t, "bytes per second", float64(uploaded)/time.Since(began).Seconds(), 1, limit)
	v.unmount()
}

func TestTypedScrubTakesOverFromTheBackground(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 64 * mib})
	v.wipe(0)
	v.mountWatched("--bwlimit", "10KB") // at which it would take half an hour
	eventually(t, "the background has begun", func() bool { return len(v.objects(0, "claims/*")) > 0 })
	between(t, "fragments repaired", v.scrub("healthy", "--quick", "--bwlimit", "0").FragmentsRepaired, 3, 20)
	v.unmount()
}
