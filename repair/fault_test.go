package repair

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/faulty"
	"github.com/rcfs/rcfs/meta"
)

var soak = flag.Duration("soak", 0, "run the model test this long, and the fault test with more peers and faults")

// job is an operation whose every step is made to fail.
type job struct {
	prepare func(*world)
	// run reports whether it did all that it is there to do, as it must if nothing fails.
	run func(*world) bool
}

var jobs = map[string]job{
	"commit": {
		prepare: func(*world) {},
		run: func(w *world) bool {
			return w.create("dir/new", 30_000) == nil && w.write("kept", 100, 200) == nil && w.sync() == nil &&
				w.remove("dir/doomed") == nil && w.sync() == nil
		},
	},
	"checkpoint": {
		prepare: func(w *world) { w.churn() },
		run: func(w *world) bool {
			p := w.keeper.newPass(patient, quietly)
			return p.checkpoint(w.t.Context()) == nil && p.freed.Checkpointed && len(w.objects(w.members()[0], "log/[0p]*")) == 2
		},
	},
	"repair": {
		prepare: func(w *world) { w.wipe(w.members()[1]) },
		run: func(w *world) bool {
			report, err := w.scrub(true)
			return err == nil && report.FragmentsRepaired == 2
		},
	},
	"drain": {
		prepare: func(*world) {},
		run: func(w *world) bool {
			report, err := w.keeper.ReplacePeer(w.t.Context(), w.path("peer0"), w.path("peer-new"), false, patient, quietly)
			return err == nil && report.FragmentsMoved == 2
		},
	},
	"recode": {
		prepare: func(*world) {},
		run: func(w *world) bool {
			// Without the sweeps around it, which are those of gc.
			p, target := w.keeper.newPass(patient, quietly), meta.Settings{Code: "hybrid", N: len(w.members()) - 1, K: 1}
			todo, err := p.checkRecode(w.t.Context(), target)
			return err == nil && p.repo.SetCode(w.t.Context(), target) == nil &&
				p.rewrite(w.t.Context(), todo, map[meta.ID]bool{}) == nil && p.freed.PacksRepacked == 2
		},
	},
	"gc": {
		prepare: func(w *world) {
			check(w.t, w.remove("dir/doomed"), w.remove("alone"), w.truncate("kept", 3000), w.sync())
		},
		run: func(w *world) bool {
			freed, err := w.collect()
			return err == nil && freed.PacksRetired == 1 && freed.PacksRepacked == 1
		},
	},
	"purge": {
		prepare: func(w *world) { check(w.t, w.truncate("kept", 9999), w.sync()) },
		run: func(w *world) bool {
			done, err := w.keeper.Purge(w.t.Context(), patient, quietly)
			complete := err == nil && done.PacksLeft+len(done.Away)+len(done.Uncleaned)+len(done.Errors) == 0
			for _, peer := range w.members() {
				if old := w.objects(peer, "packs-*/*"); complete && (len(old) != 2 || len(w.objects(peer, "log/part*")) != 1) {
					w.t.Errorf("the purge claims to be complete, and %s holds %q", peer, append(old, w.objects(peer, "log/*")...))
				}
			}
			return complete
		},
	},
}

// churn makes enough commits for a checkpoint to be worth while.
func (w *world) churn() {
	for i := range 20 {
		check(w.t, w.touch("dir", 0o700+uint32(i), w.latest().files[1].mtime), w.sync())
	}
}

// furnished returns a volume with two packs, a checkpoint, and a record after it.
func furnished(t *testing.T, encrypted bool) *world {
	n, k := 3, 2
	if *soak > 0 {
		n = 5 // k is no majority
	}
	w := newWorld(t, n, k, map[bool]string{true: "secret"}[encrypted])
	check(t, w.make("dir", syscall.S_IFDIR|0o755, ""), w.create("kept", 10_000), w.create("dir/doomed", 50_000), w.sync())
	w.churn()
	if freed, err := w.collect(); err != nil || !freed.Checkpointed {
		t.Fatalf("gc gave %+v, %v; want a checkpoint", freed, err)
	}
	check(t, w.create("alone", 5000), w.sync())
	return w
}

func replaceDir(t *testing.T, to, from string) {
	check(t, os.RemoveAll(to), os.CopyFS(to, os.DirFS(from)))
}

func TestEveryOperationOfEveryJobMayFail(t *testing.T) {
	for name, job := range jobs {
		faults := []faulty.Fault{faulty.PowerLoss, faulty.Refusal, faulty.LostReply}
		switch {
		case *soak > 0 || name == "commit":
		case name == "purge": // a gc and a checkpoint, with many more listings
			faults = nil
		case name == "recode": // the rest of it is a gc
			faults = faults[:1]
		default:
			faults = faults[:2]
		}
		for _, fault := range faults {
			t.Run(fmt.Sprint(name, "/", fault), func(t *testing.T) {
				t.Parallel()
				w := furnished(t, (fault == faulty.PowerLoss) != (*soak > 0))
				job.prepare(w)
				w.crash()
				saved, history := w.root+".saved", w.history
				replaceDir(t, saved, w.root)
				var i int
				defer func() { t.Logf("at operation %d", i) }()
				for ; ; i++ {
					replaceDir(t, w.root, saved)
					w.history = slices.Clone(history)
					w.start()
					w.faults.Arm(fault, i)
					complete := job.run(w)
					w.crash()
					struck := w.faults.Disarm()
					if !struck && !complete {
						t.Fatal("the job did not do its work, although nothing failed")
					}
					w.verifyAftermath(filepath.Join(saved, "state"), fault)
					if !struck {
						return
					}
				}
			})
		}
	}
}

func (w *world) verifyAftermath(stateBefore string, fault faulty.Fault) {
	w.t.Helper()
	if fault == faulty.PowerLoss {
		// What was not synced may all have reached the disks, or none of it. The index is never synced.
		replaceDir(w.t, w.path("unsynced"), w.path("state"))
		w.verifyState("with nothing dropped", w.path("unsynced"))
		check(w.t, w.faults.DropUnsynced())
		replaceDir(w.t, w.path("unsynced"), stateBefore)
		w.verifyState("from the state before", w.path("unsynced"))
	}
	peers, err := filepath.Glob(w.path("peer*"))
	check(w.t, err)
	w.verifyRecovery(peers)
	w.restart()
	check(w.t, w.sync())
	w.heal()
	_, err = w.collect()
	check(w.t, cmp.Or(err, w.v.Repo().Index().Check(w.t.Context()), w.v.Repo().Index().CheckCounts(w.t.Context())))
	w.verifyAnyK()
	w.crash()
}
