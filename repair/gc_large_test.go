package repair

import (
	"errors"
	"fmt"
	"path"
	"testing"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
)

const largePacks = 12 // too few to be merged

// gcListing runs a typed gc on a closed volume, and returns how many fragments it has deleted and listed.
func gcListing(t *testing.T, v *memvolume.Volume, options Options) (freed Collection, deleted, listed int) {
	count := func() (n int) {
		for peer := range v.Addresses {
			n += len(v.Fragments(peer))
		}
		return n
	}
	whileOpen(t, v, func(_ *core.Volume, k *Keeper) {
		deleted, listed = count(), v.Traffic().FragmentsListed
		var err error
		freed, err = k.Collect(t.Context(), options, nil)
		check(t, errors.Join(append(freed.Errors, err)...))
		deleted, listed = deleted-count(), v.Traffic().FragmentsListed-listed
	})
	return freed, deleted, listed
}

// addDeadPack leaves the volume closed.
func addDeadPack(t *testing.T, v *memvolume.Volume) {
	check(t, v.Open())
	v.Create("doomed", memvolume.Random(1, 5000))
	v.Sync()
	v.Delete("doomed")
	v.Sync()
	v.Close()
}

func TestGCOfALargeVolumeDeletesByName(t *testing.T) {
	withLargeVolume(t, 0, largePacks, func(t *testing.T, v *memvolume.Volume) {
		addDeadPack(t, v)
		estimate, deleted, listed := gcListing(t, v, Options{DryRun: true})
		expect.Equal(t, "objects to delete, deleted and listed in a dry run", fmt.Sprint(estimate.ObjectsDeleted, deleted, listed), "4 0 0")

		v.Disk(3).SetAway(true)
		_, deleted, listed = gcListing(t, v, patient)
		expect.Equal(t, "deleted and listed with a peer away", fmt.Sprint(deleted, listed), "3 0")
		v.Disk(3).SetAway(false)
		_, deleted, listed = gcListing(t, v, patient)
		expect.Equal(t, "deleted and listed when it is back", fmt.Sprint(deleted, listed), "1 0")
		freed, _, _ := gcListing(t, v, patient)
		expect.Equal(t, "objects deleted after that", freed.ObjectsDeleted, 0)
	})
}

func TestGCOfALargeVolumeListsTheDirectoryOfAnAbandonedUpload(t *testing.T) {
	withLargeVolume(t, 0, largePacks, func(t *testing.T, v *memvolume.Volume) {
		check(t, v.Open())
		v.Create("lost", memvolume.Random(1, 5000))
		undo := v.FailPuts(memvolume.IsLog, errors.New("disk error"))
		memvolume.ExpectError(t, v.Tree.Committer().Flush(), repo.ErrNoQuorum)
		v.Close()
		undo()
		_, deleted, listed := gcListing(t, v, patient)
		expect.Equal(t, "deleted", deleted, 4)
		expect.Between(t, "listed", listed, 4, 4*largePacks*2/3)
	})
}

func TestGCOfALargeVolumeFindsUnknownObjectsOnceAListingHasSeenThem(t *testing.T) {
	for _, lost := range []bool{false, true} {
		withLargeVolume(t, 0, largePacks, func(t *testing.T, v *memvolume.Volume) {
			live := v.Fragments(0)[0]
			addDeadPack(t, v)
			var old []byte
			name := ""
			for _, candidate := range v.Fragments(0) {
				v.Disk(0).Edit(candidate, func(data []byte) []byte {
					if len(data) > len(old) {
						name, old = candidate, data
					}
					return data
				})
			}
			gcListing(t, v, patient)
			v.Disk(0).Edit(name, func([]byte) []byte { return old }) // as from a backup of the peer
			whileOpen(t, v, func(_ *core.Volume, k *Keeper) {
				_, err := k.Scrub(t.Context(), ScrubOptions{Options: patient, Quick: true}, nil)
				check(t, err)
			})
			if lost {
				pack := path.Base(live)[:16]
				for peer := range 3 {
					removeFragments(v, peer, v.Disk(peer).Names(pack))
				}
			}
			freed, deleted, _ := gcListing(t, v, patient)
			expect.Equal(t, "kept for a pack whose loss nothing had seen", freed.DeferredBy == MayHoldLostData, lost)
			expect.Equal(t, "deleted", deleted == 1, !lost)
		})
	}
}
