package repair

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

// withLargeVolume runs a test on a closed volume of four peers that is too large to be listed at once, and has just been listed.
func withLargeVolume(t *testing.T, buckets, packs int, test func(*testing.T, *memvolume.Volume)) {
	memvolume.Run(t, memvolume.Config{Buckets: buckets, ListAtOnce: 2}, func(t *testing.T, v *memvolume.Volume) {
		addPacks(v, packs)
		_, err := v.Repo.Packs().TakeInventory(t.Context(), pack.Whole)
		check(t, err)
		v.Close()
		test(t, v)
	})
}

func addPacks(v *memvolume.Volume, packs int) {
	for i := range packs {
		name := fmt.Sprint(time.Now().Unix(), "-", i)
		v.Create(name, []byte(name))
		v.Sync()
	}
}

// passAfter opens the volume after some time, for one pass in the background.
func passAfter(t *testing.T, v *memvolume.Volume, wait, interval time.Duration) (r Report) {
	time.Sleep(wait)
	whileOpen(t, v, func(_ *core.Volume, k *Keeper) { r, _ = k.backgroundPass(t.Context(), patient, interval, time.Hour) })
	return r
}

func removeFragments(v *memvolume.Volume, peer int, names []string) {
	for _, name := range names {
		v.Disk(peer).Edit(name, func([]byte) []byte { return nil })
	}
}

func TestALargeVolumeIsListedOnceADayAcrossRestarts(t *testing.T) {
	const packs = 48
	withLargeVolume(t, 0, packs, func(t *testing.T, v *memvolume.Volume) {
		before := v.Traffic().FragmentsListed
		passAfter(t, v, 15*time.Minute, 0)
		expect.Equal(t, "fragments listed before any turn", v.Traffic().FragmentsListed, before)
		var lists atomic.Int64
		v.Disk(0).SetHook(func(_ context.Context, op mempeer.Op, name string) error {
			if op == mempeer.List && memvolume.IsFragment(name+"/x") {
				lists.Add(1)
			}
			return nil
		})
		for turn := range 16 {
			passAfter(t, v, 90*time.Minute, 0)
			expect.Equal(t, "directories listed", lists.Load(), int64(turn+1))
		}
		expect.Equal(t, "fragments listed in a day", v.Traffic().FragmentsListed-before, 4*packs)
	})
}

func TestOneMissingFragmentHasItsPeerListedWhole(t *testing.T) {
	const packs = 48
	withLargeVolume(t, 1, packs, func(t *testing.T, v *memvolume.Volume) {
		whileOpen(t, v, func(_ *core.Volume, k *Keeper) {
			pass := func() int { r, _ := k.backgroundPass(t.Context(), patient, 0, time.Hour); return r.FragmentsRepaired }
			pass() // takes the bucket's one sample of the day
			names := v.Fragments(0)
			removeFragments(v, 0, []string{names[0], names[packs/2], names[packs-1]})
			repaired := 0
			for turn := 0; repaired == 0 && turn < 16; turn++ {
				time.Sleep(90 * time.Minute)
				repaired = pass()
			}
			expect.Equal(t, "fragments repaired by the pass that missed the first", repaired, 3)
		})
	})
}

// packsRead returns how many packs a pass in the background reads to find its work.
func packsRead(t *testing.T, k *Keeper) (packs int) {
	p := k.newPass(patient, nil)
	p.background, p.byAge, p.dueUntil, p.sampled = true, true, time.Now().Add(-interval/4*3).Unix(), p.sampledPeers(interval)
	p.options.DeadAfter = 0
	inv, err := k.repo.Packs().TakeInventory(t.Context(), pack.Sample)
	check(t, err)
	sources, err := p.troubled(t.Context(), inv)
	check(t, err)
	for _, source := range sources {
		for _, err := range source {
			check(t, err)
			packs++
		}
	}
	for ids, err := range p.dueByAge(inv) {
		check(t, err)
		packs += len(ids)
	}
	return packs
}

func TestABackgroundPassReadsOnlyWhatIsDue(t *testing.T) {
	const old = 5
	for _, packs := range []int{20, 80} {
		withLargeVolume(t, 1, old, func(t *testing.T, v *memvolume.Volume) {
			time.Sleep(interval)
			v.Reopen()
			addPacks(v, packs)
			v.Close()
			whileOpen(t, v, func(_ *core.Volume, k *Keeper) { expect.Equal(t, "packs read", packsRead(t, k), old) })
			passAfter(t, v, 0, interval)
			whileOpen(t, v, func(_ *core.Volume, k *Keeper) { expect.Equal(t, "packs read after a pass", packsRead(t, k), 0) })
			v.Disk(3).SetAway(true)
			whileOpen(t, v, func(_ *core.Volume, k *Keeper) {
				expect.Equal(t, "packs read while a lost peer has no replacement", packsRead(t, k), 0)
			})
		})
	}
}

func TestEveryPackHasOneMomentInAnInterval(t *testing.T) {
	withLargeVolume(t, 0, 20, func(t *testing.T, v *memvolume.Volume) {
		whileOpen(t, v, func(_ *core.Volume, k *Keeper) {
			p := k.newPass(patient, nil)
			p.interval = interval
			for _, steps := range []time.Duration{1, 3, 32} {
				packs := 0
				for step := range steps {
					from := p.began.Add(interval / 7).Add(interval / steps * step)
					for _, err := range p.packsOfPeriod(from, from.Add(interval/steps)) {
						check(t, err)
						packs++
					}
				}
				expect.Equal(t, fmt.Sprint("packs read in ", int(steps), " steps"), packs, 20)
			}
		})
	})
}

func TestARegeneratedFragmentInABucketIsAuditedOnce(t *testing.T) {
	withLargeVolume(t, 4, 8, func(t *testing.T, v *memvolume.Volume) {
		passAfter(t, v, interval, interval)
		removeFragments(v, 0, v.Fragments(0))
		expect.Equal(t, "fragments repaired", passAfter(t, v, time.Hour, interval).FragmentsRepaired, 8)
		time.Sleep(interval)
		whileOpen(t, v, func(_ *core.Volume, k *Keeper) { expect.Equal(t, "packs due", packsRead(t, k), 8) })
		passAfter(t, v, 0, interval)
		time.Sleep(interval)
		whileOpen(t, v, func(_ *core.Volume, k *Keeper) { expect.Equal(t, "packs due again", packsRead(t, k), 0) })
	})
}

func TestAShortMountOfALargeVolumeListsAndVerifiesNothing(t *testing.T) {
	withLargeVolume(t, 0, 40, func(t *testing.T, v *memvolume.Volume) {
		time.Sleep(interval)
		whileOpen(t, v, func(open *core.Volume, k *Keeper) {
			before := v.Traffic()
			ctx, stop := context.WithCancel(t.Context())
			var mount sync.WaitGroup
			defer mount.Wait()
			defer stop()
			mount.Go(func() { k.Watch(ctx, patient, interval) })
			time.Sleep(50 * time.Second)
			expect.Equal(t, "fragments listed", v.Traffic().FragmentsListed, before.FragmentsListed)
			expect.Between(t, "bytes read", v.Traffic().BytesRead-before.BytesRead, 1, 100)
			time.Sleep(20 * time.Minute)
			expect.Equal(t, "fragments listed once it has caught up", v.Traffic().FragmentsListed-before.FragmentsListed, 4*40)
			status, err := open.Status(t.Context())
			check(t, err)
			expect.Equal(t, "overdue fragments", status.OverdueFragments, 0)
		})
	})
}

// busy is a volume whose files are in use all the time.
type busy struct{ core.Pending }

func (busy) Idle() time.Duration { return 0 }

func TestRepairKeepsItsPaceOnABusyVolume(t *testing.T) {
	const packs = 96
	var idle int
	for _, isBusy := range []bool{false, true} {
		withLargeVolume(t, 0, packs, func(t *testing.T, v *memvolume.Volume) {
			v.Disk(0).Wipe()
			began := time.Now()
			var early atomic.Int64 // puts in the first five seconds of synctest's clock
			v.OnPut(memvolume.IsFragment, func(context.Context) error {
				if time.Sleep(time.Second / 2); time.Since(began) <= 5*time.Second {
					early.Add(1)
				}
				return nil
			})
			whileOpen(t, v, func(open *core.Volume, k *Keeper) {
				if isBusy {
					k.pending = busy{k.pending}
				}
				before := v.Traffic().FragmentsListed
				r, _ := k.backgroundPass(t.Context(), patient, 0, time.Hour)
				expect.Equal(t, "fragments repaired", r.FragmentsRepaired, packs)
				expect.Equal(t, "fragments listed", v.Traffic().FragmentsListed, before)
				status, err := open.Status(t.Context())
				check(t, err)
				expect.Equal(t, "the state", status.State, health.Healthy)
			})
			if !isBusy {
				idle = int(early.Load())
			}
			expect.Between(t, "fragments stored early", int(early.Load()), max(idle/2, 1), packs-1)
		})
	}
}

func TestAFragmentThatCannotBeReadOrReplacedDoesNotKeepItsPeerListed(t *testing.T) {
	const packs = 48
	withLargeVolume(t, 0, packs, func(t *testing.T, v *memvolume.Volume) {
		rotten := v.Fragments(0)[0]
		v.Disk(0).SetHook(func(_ context.Context, op mempeer.Op, name string) error {
			switch {
			case op == mempeer.Read && name == rotten:
				return syscall.EIO
			case op == mempeer.Put && memvolume.IsFragment(name):
				return syscall.EROFS
			}
			return nil
		})
		whileOpen(t, v, func(open *core.Volume, k *Keeper) {
			for p, err := range open.Repo().Index().Packs() {
				check(t, err)
				_, err = open.Repo().Packs().InventoryOf(t.Context(), []meta.Pack{p})
				check(t, err)
			}
			k.backgroundPass(t.Context(), patient, 0, time.Hour)
			before := v.Traffic().FragmentsListed
			for range 3 {
				k.backgroundPass(t.Context(), patient, 0, time.Hour)
			}
			// A put that has failed has its directory listed for leftovers.
			expect.Between(t, "fragments listed by later passes", v.Traffic().FragmentsListed-before, 0, packs-1)
		})
	})
}
