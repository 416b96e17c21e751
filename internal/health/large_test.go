package health_test

import (
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

// listAtOnce makes every volume of these tests a large one.
const listAtOnce = 2

// addPacks commits packs of some files each, until there are so many. The files of pack p are called "p.0", "p.1" and so on.
func addPacks(v *volume, from, to, files int) {
	for p := from; p < to; p++ {
		for i := range files {
			name := fmt.Sprint(p, ".", i)
			v.Create(name, []byte("the content of "+name))
		}
		v.Sync()
	}
}

func runLarge(t *testing.T, packs, files int, test func(*testing.T, *volume)) {
	t.Helper()
	memvolume.Run(t, memvolume.Config{ListAtOnce: listAtOnce}, func(t *testing.T, v *volume) {
		addPacks(v, 0, packs, files)
		test(t, v)
	})
}

func status(v *volume) health.Status {
	v.T.Helper()
	s, err := health.Check(v.T.Context(), v.Repo, v.Tree)
	expect.NoError(v.T, err)
	return s
}

func fragmentOf(v *volume, file string, peer int) string {
	v.T.Helper()
	ids, err := v.Repo.Index().PacksOf(v.Stat(file).Ino)
	expect.NoError(v.T, err)
	return v.Disk(peer).Names(ids[0].String())[0]
}

func remove(v *volume, peer int, names ...string) {
	for _, name := range names {
		v.Disk(peer).Edit(name, func([]byte) []byte { return nil })
	}
}

func listWhole(v *volume) {
	v.T.Helper()
	_, err := v.Repo.Packs().TakeInventory(v.T.Context(), pack.Whole)
	expect.NoError(v.T, err)
}

func snapshot(v *volume, name string) {
	v.T.Helper()
	_, err := v.Tree.CreateSnapshot(v.T.Context(), name, time.Now())
	expect.NoError(v.T, err)
}

func TestStatusCostsTheSameAtAnySize(t *testing.T) {
	runLarge(t, 0, 0, func(t *testing.T, v *volume) {
		for _, size := range [][2]int{{0, 30}, {30, 120}} {
			addPacks(v, size[0], size[1], 6)
			for i := range size[1] / 10 {
				snapshot(v, fmt.Sprint(size[1], "-", i))
			}
			for _, away := range [][]int{nil, {0}, {0, 1, 2}} {
				v.SetAway(true, away...)
				before := v.Traffic()
				s := status(v)
				_, err := health.CheckFile(t.Context(), v.Repo, v.Tree, "0.0")
				expect.NoError(t, err)
				expect.Equal(t, "packs and degraded packs", []int{s.Packs, s.DegradedPacks}, []int{size[1], size[1] * min(len(away), 1)})
				expect.Equal(t, "fragments listed", v.Traffic().FragmentsListed, before.FragmentsListed)
				expect.Between(t, "reads of each peer", (v.Traffic().SpansRead-before.SpansRead)/(4-len(away)), 4, 20)
				packs, inodes, err := health.PacksRead(t.Context(), v.Repo, v.Tree)
				expect.NoError(t, err)
				expect.Between(t, "packs read", packs, 0, 25*(len(away)/3))
				expect.Between(t, "inodes named", inodes, 0, 2*health.MaxDamagedFiles+2)
				v.SetAway(false, away...)
			}
		}
	})
}

func TestStatusDoesNotGoThroughAllPacksOfAHugeLostFile(t *testing.T) {
	runLarge(t, 0, 0, func(t *testing.T, v *volume) {
		v.Create("image", nil)
		for i := range int64(2 * health.FewLosses) {
			expect.NoError(t, v.Tree.Write(v.Stat("image").Ino, 100*i, fmt.Append(nil, "part ", i)))
			v.Sync()
		}
		v.SetAway(true, 0, 1, 2)
		expect.Equal(t, "damaged files", status(v).DamagedFiles, []format.Path{"image"})
		packs, _, err := health.PacksRead(t.Context(), v.Repo, v.Tree)
		expect.NoError(t, err)
		expect.Equal(t, "packs read", packs, health.FewLosses)
	})
}

func TestALargeVolumeIsJudgedAsASmallOneIs(t *testing.T) {
	rot := func(v *volume, file string, slots ...int) {
		ids, err := v.Repo.Index().PacksOf(v.Stat(file).Ino)
		expect.NoError(v.T, err)
		p, err := v.Repo.Index().Pack(ids[0])
		expect.NoError(v.T, err)
		for _, slot := range slots {
			expect.NoError(v.T, v.Repo.Index().NoteBadBlocks(p.Fragments[slot], []int{0}))
		}
	}
	steps := []func(*volume){
		func(*volume) {},
		func(v *volume) { v.SetAway(true, 1); addPacks(v, 8, 10, 2); v.SetAway(false, 1) },
		func(v *volume) { v.SetAway(true, 2, 3) },
		func(v *volume) { v.SetAway(true, 0) },
		func(v *volume) { v.SetAway(false, 0, 2, 3); remove(v, 0, fragmentOf(v, "1.0", 0)) },
		func(v *volume) { v.Disk(2).Edit(fragmentOf(v, "2.0", 2), func(data []byte) []byte { return data[1:] }) },
		func(v *volume) { snapshot(v, "s"); rot(v, "3.0", 0, 1, 2) },
		func(v *volume) { v.Delete("3.0"); rot(v, "8.0", 0, 1); v.Delete("8.1") },
		func(v *volume) { addPacks(v, 10, 11, 1); rot(v, "10.0", 0, 1, 2); v.Delete("10.0"); v.Sync() },
		func(v *volume) { v.Disk(3).Wipe() },
	}
	for _, config := range []memvolume.Config{{}, {Peers: 6}, {Peers: 5, Code: repo.CodeSpec{Code: "hybrid", N: 4, K: 2}}} {
		memvolume.Run(t, config, func(t *testing.T, v *volume) {
			addPacks(v, 0, 8, 2)
			for i, step := range steps {
				if config.Peers == 6 && (i == 4 || i == 5) {
					v.SetAway(false, 0, 2, 3)
					continue // those peers may have no fragment of those packs
				}
				step(v)
				v.Sync()
				var verdicts []string
				for _, v.ListAtOnce = range []int{0, listAtOnce} {
					v.Reopen()
					s := status(v)
					expect.Equal(t, "sampled", s.Sampled, v.ListAtOnce != 0)
					verdict := fmt.Sprintln(s.State, s.LossesSurvivable, s.Advice, s.Packs, s.DegradedPacks, s.DamagedFiles, s.OverdueFragments)
					for _, peer := range s.Peers {
						verdict += fmt.Sprintln(peer.State, peer.BadFragments, peer.Unverified)
					}
					verdicts = append(verdicts, verdict)
				}
				expect.Equal(t, fmt.Sprint("after step ", i, " of ", config), verdicts[1], verdicts[0])
			}
		})
	}
}

func TestAnEmptiedPeerOrDirectoryIsNoticedAtOnce(t *testing.T) {
	runLarge(t, 60, 1, func(t *testing.T, v *volume) {
		listWhole(v)
		expect.Equal(t, "last listed", check(v, health.Healthy, 2, "").Peers[0].LastListed.Equal(time.Now()), true)
		restore, dir := v.Disk(0).Save(), path.Dir(v.Fragments(0)[0])
		remove(v, 0, v.Disk(0).Names(dir+"/")...)
		check(v, health.Degraded, 1, health.Scrub)
		restore()
		check(v, health.Healthy, 2, "")
		for peer := range 3 {
			remove(v, peer, v.Fragments(peer)...)
		}
		check(v, health.Unavailable, 0, health.FindFiles)
	})
}

// A refill goes through the packs in the order of their ids.
func TestEverySampleShowsAPeerThatIsHalfRefilled(t *testing.T) {
	runLarge(t, 300, 1, func(t *testing.T, v *volume) {
		restore := v.Disk(0).Save()
		for range 12 {
			remove(v, 0, slices.DeleteFunc(v.Fragments(0), func(name string) bool { return path.Base(name) < "4" })...)
			check(v, health.Degraded, 1, health.Scrub)
			restore()
			s, err := health.CheckWhole(t.Context(), v.Repo, v.Tree)
			expect.NoError(t, err)
			expect.Equal(t, "the state once all is back", s.State, health.Healthy)
		}
	})
}

func TestWhatHasBeenMissedIsRememberedUntilItIsBack(t *testing.T) {
	for name, look := range map[string]func(*volume){
		"a listing": listWhole,
		"a read":    func(v *volume) { v.ExpectContent("7.0", []byte("the content of 7.0")) },
		"the status of a file": func(v *volume) {
			s, err := health.CheckFile(v.T.Context(), v.Repo, v.Tree, "7.0")
			expect.NoError(v.T, err)
			expect.Equal(v.T, "its state", s.State, health.Degraded)
		},
	} {
		t.Run(name, func(t *testing.T) {
			runLarge(t, 40, 1, func(t *testing.T, v *volume) {
				v.Reopen()
				restore := v.Disk(0).Save()
				remove(v, 0, fragmentOf(v, "7.0", 0))
				look(v)
				v.Reopen()
				expect.Equal(t, "bad fragments", check(v, health.Degraded, 1, health.Scrub).Peers[0].BadFragments, 1)
				v.Close()
				expect.NoError(t, os.Remove(statedir.IndexFile.In(v.Dir)))
				v.Reopen()
				expect.Equal(t, "the state with a new index", status(v).State, health.Degraded)
				restore()
				expect.Equal(t, "the state once it is back", status(v).State, health.Healthy)
				expect.Equal(t, "findings are left", statedir.ScrubResultsFile.Exists(v.Dir), false)
			})
		})
	}
}

func TestOneLossIsASignOfOthersAfterItsFileIsGone(t *testing.T) {
	runLarge(t, 300, 1, func(t *testing.T, v *volume) {
		for _, file := range []string{"7.0", "8.0"} {
			for peer := range 3 {
				remove(v, peer, fragmentOf(v, file, peer))
			}
		}
		_, err := health.CheckFile(t.Context(), v.Repo, v.Tree, "7.0")
		expect.NoError(t, err)
		v.Delete("7.0")
		v.Sync()
		v.Reopen()
		expect.Equal(t, "damaged files", check(v, health.Unavailable, 0, health.Salvage).DamagedFiles, []format.Path{"8.0"})
	})
}

func TestAllDamagedFilesIncludeThoseThatNoSampleHasShown(t *testing.T) {
	runLarge(t, 60, 1, func(t *testing.T, v *volume) {
		for peer := range 3 {
			remove(v, peer, v.Fragments(peer)...)
		}
		count := 0
		expect.NoError(t, health.EachDamagedFile(t.Context(), v.Repo, v.Tree, func(format.Path) { count++ }))
		expect.Equal(t, "damaged files", count, 60)
	})
}

func TestAMismatchThatAReadHasMetIsNotHealthy(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.NoError(t, v.Repo.Index().(*meta.DB).NoteMismatch(packOfFile(v).ID))
		check(v, health.Degraded, 0, health.Scrub)
	})
}

func TestOverdueFragmentsOfALargeVolumeAreCounted(t *testing.T) {
	runLarge(t, 5, 1, func(t *testing.T, v *volume) {
		v.Close()
		time.Sleep(31 * 24 * time.Hour)
		v.Reopen()
		addPacks(v, 5, 8, 1)
		expect.Equal(t, "overdue fragments", status(v).OverdueFragments, 5*4)
	})
}

func TestStatusNamesTheFirstDamagedFilesAndTheRestOnRequest(t *testing.T) {
	runLarge(t, 3, 40, func(t *testing.T, v *volume) {
		var want []format.Path
		expect.NoError(t, v.Tree.Write(v.Stat("0.0").Ino, 1000, []byte("in a second pack")))
		snapshot(v, "a")
		v.Delete("1.1")
		snapshot(v, "b")
		for _, dir := range []string{"", ".snapshots/a/", ".snapshots/b/"} {
			for i := range 3 * 40 {
				if name := fmt.Sprint(i/40, ".", i%40); name != "1.1" || strings.Contains(dir, "/a/") {
					want = append(want, format.Path(dir+name))
				}
			}
		}
		v.SetAway(true, 0, 1, 2)
		s := status(v)
		expect.Equal(t, "how many are named, and more", fmt.Sprint(len(s.DamagedFiles), s.MoreDamagedFiles), "100 true")
		inSnapshot := func(p format.Path) bool { return strings.HasPrefix(string(p), ".snapshots/") }
		expect.Equal(t, "snapshots crowd out other files", slices.ContainsFunc(s.DamagedFiles, inSnapshot), false)
		var got []format.Path
		expect.NoError(t, health.EachDamagedFile(t.Context(), v.Repo, v.Tree, func(p format.Path) { got = append(got, p) }))
		expect.Equal(t, "the first in a snapshot", slices.IndexFunc(got, inSnapshot), 119)
		expect.Equal(t, "all damaged files", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
	})
}
