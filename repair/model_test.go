package repair

import (
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/faulty"
	"github.com/rcfs/rcfs/internal/tree"
)

var firstSeed = flag.Uint64("seed", 1, "the first seed of the model test")

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	seal.Memory = 64
	os.Exit(m.Run())
}

// model does random things to a world, but never harms more than n−k peers between two healings.
type model struct {
	*world
	rand         *rand.Rand
	n            int
	harmed, away []string
	held         map[uint64]string // the content of files that are open and have no name
	names        int

	// copy is the number of the last copy of the state directory and the peers, and 0 if there is none.
	copy int
	// forgetful says that the state directory or a peer has lost some of its past, which excuses a conflict.
	forgetful bool
	full      bool
}

func TestRandomHistoriesMatchTheReference(t *testing.T) {
	shapes := [][2]int{{3, 2}, {4, 2}, {5, 2}, {6, 4}, {5, 3}}
	deadline := time.Now().Add(*soak)
	for seed := *firstSeed; (seed < *firstSeed+5 || time.Now().Before(deadline)) && !t.Failed(); seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			n, k := shapes[seed%5][0], shapes[seed%5][1]
			m := &model{world: newWorld(t, n, k, []string{"", "secret"}[seed%2]), rand: rand.New(rand.NewPCG(seed, 0)), n: n, held: map[uint64]string{}}
			if seed%3 == 0 { // the volume is treated as a large one
				m.listAtOnce = 1
				m.restart()
			}
			var steps []string
			defer func() {
				if t.Failed() {
					t.Logf("at (%d,%d), after: %s", n, k, strings.Join(steps, ", "))
				}
			}()
			for range 120 {
				step := pick(m, modelSteps)
				steps = append(steps, step.name)
				step.do(m)
				check(t, m.v.Repo().Index().CheckCounts(t.Context()))
			}
			m.recuperate()
			m.verifyNoLeftovers()
			m.verifyAnyK()
		})
	}
}

type step struct {
	name string
	do   func(*model)
}

var modelSteps = slices.Concat(slices.Repeat([]step{
	{"edit", (*model).editSome},
	{"edit and sync", func(m *model) { m.editSome(); m.mustWork(m.sync()) }},
}, 4), []step{
	{"snapshot", (*model).changeSnapshots},
	{"snapshot", (*model).changeSnapshots},
	{"read", (*model).verifyNow},
	{"wipe", func(m *model) { m.harm(m.wipe) }},
	{"rot", func(m *model) { m.harm(m.rot) }},
	{"hide", func(m *model) { m.harm(func(peer string) { m.away = append(m.away, peer); m.faults.Away(m.away...) }) }},
	{"heal", (*model).recuperate},
	{"heal", (*model).recuperate},
	{"scrub", func(m *model) { m.meanwhile(func() error { _, err := m.scrub(true); return err }) }},
	{"gc", func(m *model) { m.meanwhile(func() error { _, err := m.collect(); return err }) }},
	{"gc", func(m *model) { m.meanwhile(func() error { _, err := m.collect(); return err }) }},
	{"recode", (*model).recodeMeanwhile},
	{"recode in part", (*model).recodeInPart},
	{"remount", func(m *model) { m.mustWork(m.sync()); m.restart() }},
	{"crash", (*model).restart},
	{"recover", (*model).loseState},
	{"power loss", (*model).losePower},
	{"copy", (*model).copyAll},
	{"spoil the index", (*model).spoilIndex},
	{"spoil the index", (*model).spoilIndex},
	{"roll back the state", (*model).rollBackState},
	{"roll back a peer", (*model).rollBackPeer},
	{"roll back all peers", (*model).rollBackAllPeers},
	{"roll back the machine", (*model).rollBackMachine},
	{"upkeep", (*model).upkeep},
	{"fill", (*model).fill},
})

func pick[T any](m *model, from []T) T { return from[m.rand.IntN(len(from))] }

// mustWork lets a change fail only while peers are harmed or full, and a deletion in a conflict.
func (m *model) mustWork(err error) {
	if err != nil && len(m.harmed) == 0 && !m.full && (!m.forgetful || !errors.Is(err, repo.ErrConflict)) {
		m.t.Fatal(err)
	}
}

func (m *model) size() int {
	if m.rand.IntN(4) == 0 {
		return 1 + repeatedSizes*m.rand.IntN(4)
	}
	return 1 + m.rand.IntN(pick(m, []int{100, 20_000, 20_000, 300_000, 1_500_000}))
}

func (m *model) editSome() {
	for range 1 + m.rand.IntN(6) {
		m.mustWork(m.editOne())
	}
}

func (m *model) editOne() error {
	m.names++
	dirs, files := m.latest().paths(syscall.S_IFDIR), m.latest().paths(syscall.S_IFREG)
	fresh := path.Join(pick(m, dirs), fmt.Sprint("n\xff", m.names))
	if len(files) < 3 {
		return m.create(fresh, m.size())
	}
	old := pick(m, files)
	size := len(m.latest().files[m.latest().names[old]].data)
	switch choice := m.rand.IntN(17); {
	case choice < 3 && len(files) < 15:
		return m.create(fresh, m.size())
	case choice < 5:
		return m.removeOrHold(old)
	case choice < 8:
		return m.write(old, m.rand.IntN(size+1000), m.size())
	case choice == 8:
		return m.truncate(old, m.rand.IntN(size+1000))
	case choice == 9:
		return m.touch(old, m.rand.Uint32N(0o10000), tree.Time{Sec: m.rand.Int64N(1<<35) - 1<<34, Nsec: m.rand.Uint32N(1e9)})
	case choice == 10:
		return m.link(old, fresh)
	case choice == 11:
		return m.rename(old, pick(m, []string{fresh, pick(m, files)}))
	case choice > 13:
		return m.share(old, m.rand.IntN(size+1), pick(m, files), m.rand.IntN(size+1000), m.size())
	case choice == 12:
		return m.make(fresh, pick(m, []uint32{syscall.S_IFDIR, syscall.S_IFIFO})|0o750, "")
	}
	if dir := pick(m, dirs); dir != "." && !strings.HasPrefix(fresh, dir+"/") {
		return m.rename(dir, fresh)
	}
	return m.make(fresh, syscall.S_IFLNK|0o777, old)
}

// removeOrHold now and then keeps the file open, until the volume is next closed.
func (m *model) removeOrHold(p string) error {
	ino := m.latest().names[p]
	data := m.latest().files[ino].data
	if m.rand.IntN(5) == 0 {
		m.open = append(m.open, ino)
	}
	err := m.remove(p)
	if err == nil && slices.Contains(m.open, ino) && !slices.Contains(slices.Collect(maps.Values(m.latest().names)), ino) {
		m.held[ino] = data
	}
	return err
}

func (m *model) verifyNow() {
	if got := m.verify("while it is open", m.v); got.String() != m.latest().String() {
		m.t.Fatal("an open volume shows an old state")
	}
	for ino, want := range m.held {
		if !slices.Contains(m.open, ino) {
			delete(m.held, ino)
		} else if got, err := readFile(m.v, ino, int64(len(want))); got != want {
			m.t.Fatalf("an open file without a name has the wrong content: %v", err)
		}
	}
}

// meanwhile goes on with the files while a job runs.
func (m *model) meanwhile(job func() error) {
	var running sync.WaitGroup
	var err error
	running.Go(func() { err = job() })
	defer running.Wait()
	m.editSome()
	m.mustWork(m.sync())
	m.verifyNow()
	running.Wait()
	m.mustWork(err)
}

func (m *model) harm(do func(peer string)) {
	peer := m.path(fmt.Sprint("peer", m.rand.IntN(m.n)))
	if !slices.Contains(m.harmed, peer) {
		if len(m.harmed) == m.n-m.k {
			return
		}
		m.harmed = append(m.harmed, peer)
	}
	do(peer)
}

// rot flips a bit in some of the objects on a peer, and cuts short or removes others.
func (m *model) rot(peer string) {
	m.forgetful = true
	for _, object := range m.objects(peer, "*/*") {
		data, err := os.ReadFile(object)
		if err != nil || len(data) == 0 {
			continue
		}
		switch at := m.rand.IntN(len(data)); m.rand.IntN(8) {
		case 0, 1:
			data[at] ^= 1
			_ = os.WriteFile(object, data, 0o600)
		case 2:
			_ = os.Truncate(object, int64(at))
		case 3:
			_ = os.Remove(object)
		}
	}
}

// recuperate does what status would advise.
func (m *model) recuperate() {
	m.away = nil
	m.faults.Away()
	_, err := m.scrub(false)
	check(m.t, err)
	for i := range m.n {
		dir := m.path(fmt.Sprint("peer", i))
		if peer := m.v.Repo().Peers().Find(dir)[0]; !peer.Online() {
			_, err := m.keeper.ReplacePeer(m.t.Context(), dir, dir, m.v.Repo().Log().Quorum() != nil, patient, quietly)
			check(m.t, err)
			m.copy = 0
		}
	}
	check(m.t, m.sync())
	if m.forgetful {
		_, err = m.scrub(true)
		check(m.t, err)
		m.dropForeign()
	}
	m.heal()
	m.harmed, m.forgetful = nil, false
}

func (m *model) loseState() {
	peers := slices.DeleteFunc(m.members(), func(peer string) bool { return slices.Contains(m.harmed, peer) })
	m.rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	m.crash()
	m.forgetful = true
	m.recoverInto(m.path("state"), peers[:m.k])
	m.restart()
}

func (m *model) losePower() {
	m.recuperate()
	m.faults.Arm(faulty.PowerLoss, m.rand.IntN(60*m.n))
	for range 3 {
		_, _ = m.editOne(), m.sync()
	}
	_, _ = m.collect()
	m.crash()
	if m.faults.Disarm(); m.rand.IntN(2) == 0 {
		check(m.t, m.faults.DropUnsynced())
	}
	m.restart()
	m.recuperate()
}

// verifyNoLeftovers checks that gc leaves the peers with the current fragments alone.
func (m *model) verifyNoLeftovers() {
	m.restart()
	if m.listAtOnce > 0 { // gc learns of unknown objects from a listing
		_, err := m.scrub(true)
		check(m.t, err)
	}
	_, err := m.collect()
	holdings, holdingsErr := m.v.Repo().Index().Holdings()
	orphans, orphansErr := m.v.Repo().Files().Orphans()
	check(m.t, err, holdingsErr, orphansErr)
	for _, peer := range m.v.Repo().Peers().Members() {
		found := slices.Concat(m.objects(peer.String(), "packs-*/*"), m.objects(peer.String(), "*/*.tmp-*"))
		if want := holdings[peer.ID].Fragments; len(found) != want || len(orphans) > 0 {
			m.t.Fatalf("%s holds %q, want %d fragments; and there are %d nameless files", peer, found, want, len(orphans))
		}
	}
}
