package bench

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

// make bench sets these. docs/performance.md gives the method.
var (
	benchOutput    = flag.String("compare", "", "compare rcfs with other systems, and put the results in this directory")
	benchWorkloads = flag.String("workloads", "", "the workloads to compare, with commas; all by default")
	benchSubjects  = flag.String("subjects", "", "the subjects to compare, with commas; all by default")
	benchRuns      = flag.Int("runs", 3, "how often each workload is run")
	benchScale     = flag.Float64("scale", 1, "multiplies the sizes and the numbers of files")
	benchCap       = flag.Duration("cap", 30*time.Second, "when to stop GlusterFS's copy of the tree, status in an outage, and a repair on a busy mount")
	benchProfile   = flag.Bool("perf", false, "profile the rcfs mount during each timed workload")
	agedSize       = flag.String("aged-size", "1TB", "the size of the aged volume")
	agedFiles      = flag.Int64("aged-files", 2_000_000, "how many files it has")
	agedSnapshots  = flag.Int64("aged-snapshots", 1000, "how many snapshots it has")
	agedKeep       = flag.String("aged-keep", "", "keep generated volumes in this directory, and use those that are there")
)

// A series is workloads that follow one another on one new store, so that it is filled only once.
type series struct {
	name      string
	run       func(*trial)
	workloads map[string][]string // with the subjects of each
	once      bool                // too long to repeat
}

func allSeries() []series {
	every := []string{ours, encrypted, gluster, gocryptfs, restic, plainFloor, fuseFloor}
	alone := []string{ours}
	return []series{
		{name: "large", run: (*trial).largeFile, workloads: map[string][]string{
			"write": every, "read": every, "read-4k": alone, "read-degraded": alone, "refill": {ours, reedSolomon, gluster},
		}},
		{name: "repaired", run: (*trial).repairedFile, workloads: map[string][]string{"read-repaired": alone}},
		{name: "capped", run: (*trial).cappedRefill, workloads: map[string][]string{"refill-capped": {ours, reedSolomon}}},
		{name: "tree", run: (*trial).sourceTree, workloads: map[string][]string{"rsync": every, "rsync-again": every, "tar": every}},
		{name: "memory", run: (*trial).longCopy, workloads: map[string][]string{"memory": alone}, once: true},
		{name: "growth", run: (*trial).growth, workloads: map[string][]string{"growth": alone, "recover": alone}, once: true},
		{name: "million", run: (*trial).manyFilesUnmounted, workloads: map[string][]string{"backup-million": alone}, once: true},
		{name: "aged", run: (*trial).agedVolumes, workloads: map[string][]string{"aged": alone}, once: true},
		{name: "nights", run: (*trial).nights, workloads: map[string][]string{"nights": alone}, once: true},
		{name: "scattered", run: (*trial).scatteredFiles, workloads: map[string][]string{"scattered": alone}},
		{name: "busy", run: (*trial).busyRepair, workloads: map[string][]string{"repair-busy": alone}},
	}
}

// bench is what the trials share.
type bench struct {
	scratch             string
	workloads, subjects []string
	board               score.Board
	agedBoard           score.Board // its subjects are the two sizes of the workload aged
	setting             string
	tree                benchTree
	isRepaired          bool // the volume of repairedFile has had its repairs
}

func compareAll(t *testing.T) {
	if *benchRuns < 1 || *benchScale < 0.001 || *benchCap <= 0 || *benchCap >= harness.HangTime {
		t.Fatalf("want at least one run, a scale of at least 0.001, and a cap between 0 and %v", harness.HangTime)
	}
	var names []string
	for _, s := range allSeries() {
		names = append(names, slices.Sorted(maps.Keys(s.workloads))...)
	}
	b := &bench{
		scratch: t.TempDir(), board: score.Board{Subjects: subjectNames}, agedBoard: score.Board{Subjects: []string{tenthSize, fullSize}},
		workloads: chosen(t, "workload", *benchWorkloads, names), subjects: chosen(t, "subject", *benchSubjects, subjectNames),
	}
	b.tree = scaledTree(t)
	b.setting = b.describeSetting(t)
	began := time.Now()
	for run := range *benchRuns {
		for _, s := range allSeries() {
			if run == 0 || !s.once {
				b.runSeries(t, s, run)
			}
		}
	}
	if len(b.board.Samples)+len(b.agedBoard.Samples) == 0 {
		t.Fatal("nothing was measured; docs/performance.md says which subjects run which workloads")
	}
	page := b.publish(t)
	fmt.Printf("\n%s\nThat took %v. The results are in %s.\n", page, time.Since(began).Round(time.Second), *benchOutput)
}

func chosen(t *testing.T, kind, list string, all []string) []string {
	names := strings.Fields(strings.ReplaceAll(list, ",", " "))
	for _, name := range names {
		if !slices.Contains(all, name) {
			t.Fatalf("there is no %s %q; choose from %s", kind, name, strings.Join(all, ", "))
		}
	}
	if len(names) == 0 {
		return all
	}
	return names
}

// runSeries gives each subject its turn. The order is reversed from run to run, so that a machine
// that slows down favours none.
func (b *bench) runSeries(t *testing.T, s series, run int) {
	order := slices.Clone(b.subjects)
	if run%2 == 1 {
		slices.Reverse(order)
	}
	for _, subject := range order {
		wanted := b.wanted(s, subject)
		if len(wanted) == 0 {
			continue
		}
		began, name := time.Now(), fmt.Sprintf("%s-%s-%d", s.name, subject, run+1)
		outcome := "done"
		passed := t.Run(name, func(t *testing.T) {
			tr := &trial{bench: b, t: t, run: run, subject: subject, wanted: wanted}
			t.Cleanup(tr.submit)
			s.run(tr)
		})
		if !passed {
			outcome = "FAILED"
		}
		fmt.Printf("%s %s after %.1f s\n", name, outcome, time.Since(began).Seconds())
		b.publish(t) // an interrupted run leaves what it has
	}
}

func (b *bench) wanted(s series, subject string) (names []string) {
	for name, subjects := range s.workloads {
		// The other reads of the large file are judged against the healthy one.
		implied := name == "read" && subject == ours &&
			(slices.Contains(b.workloads, "read-degraded") || slices.Contains(b.workloads, "read-repaired"))
		if slices.Contains(subjects, subject) && (implied || slices.Contains(b.workloads, name)) {
			names = append(names, name)
		}
	}
	return names
}
