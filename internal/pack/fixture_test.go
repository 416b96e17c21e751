package pack

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"math/bits"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

var (
	rs        = meta.Settings{Code: "rs", N: 4, K: 2}
	rc        = meta.Settings{Code: "rc", N: 4, K: 2}
	hybrid    = meta.Settings{Code: "hybrid", N: 4, K: 2}
	everyCode = []meta.Settings{rc, rs, hybrid, {Code: "ommds", N: 4, K: 2}, {Code: "mbr", N: 4, K: 2}, {Code: "replica", N: 3, K: 1}}
)

// fixture is a store on peers in memory, with an index and a journal of its own.
type fixture struct {
	*Store
	t       *testing.T
	writer  *Writer
	options Options
	peer    []*pool.Peer
	disk    []*mempeer.Disk
	random  *rand.ChaCha8
	lastID  uint64
	content map[uint64][]byte // by chunk
}

// encrypted and allowDegraded are options of newFixture.
func encrypted(o *Options)     { o.Keys = seal.Generate() }
func allowDegraded(o *Options) { o.AllowDegraded = true }

func newFixture(t *testing.T, settings meta.Settings, peerCount int, options ...func(*Options)) *fixture {
	t.Helper()
	f := &fixture{t: t, random: rand.NewChaCha8([32]byte{}), content: map[uint64][]byte{}}
	for _, option := range options {
		option(&f.options)
	}
	f.options.Chunks, f.options.Tasks = chunk.NewCodec(f.options.Keys, true), task.NewGroup()
	dir, disks := t.TempDir(), new(mempeer.Set)
	p, err := pool.Open(statedir.NewConfig(dir, statedir.Settings{Volume: meta.NewID()}), pool.Options{Wrap: disks.WrapHashing})
	expect.NoError(t, err)
	db, err := meta.OpenChecked(statedir.IndexFile.In(dir))
	expect.NoError(t, err)
	t.Cleanup(func() {
		f.options.Tasks.Close()
		expect.NoError(t, errors.Join(p.Close(), db.Close()))
	})
	first := &meta.Changes{Settings: &settings}
	for _, address := range mempeer.Addresses(peerCount) {
		location, err := peers.Parse(address)
		expect.NoError(t, err)
		joined, _, err := p.Join(t.Context(), location)
		expect.NoError(t, err)
		f.peer, f.disk = append(f.peer, joined[0]), append(f.disk, disks.Disk(address))
		first.Roster = append(first.Roster, meta.Member{ID: joined[0].ID, Location: address})
	}
	j, err := journal.Open(t.Context(), p, db, journal.Options{Keys: f.options.Keys, History: journal.LoadHistory(dir, p.Volume(), true)})
	expect.NoError(t, err)
	expect.NoError(t, j.ForceRoster(t.Context(), first))
	f.Store = NewStore(p, db, j, f.options)
	f.writer, err = f.NewWriter(f.options.Tasks.Context(), settings)
	expect.NoError(t, err)
	return f
}

// noise returns new content that does not compress.
func (f *fixture) noise(size int) []byte {
	data := make([]byte, size)
	_, _ = f.random.Read(data)
	return data
}

func (f *fixture) newChunkID() uint64 {
	f.lastID++
	return f.lastID
}

// add gives the writer a chunk.
func (f *fixture) add(content []byte) *Pending {
	pending := NewPending(f.newChunkID(), nil)
	f.content[f.lastID] = content
	pending.Append(content)
	f.writer.Add(pending)
	return pending
}

// flush cuts and flushes a commit that needs some chunks.
func (f *fixture) flush(chunks ...*Pending) (*meta.Changes, error) {
	needed, changes := map[*Pending]bool{}, new(meta.Changes)
	for _, pending := range chunks {
		needed[pending] = true
	}
	f.writer.Cut()
	return changes, f.writer.Flush(needed, changes)
}

// commit flushes some chunks, and records a file for each distinct one.
func (f *fixture) commit(chunks ...*Pending) (places []meta.Chunk) {
	f.t.Helper()
	changes, err := f.flush(chunks...)
	expect.NoError(f.t, err)
	for _, pending := range chunks {
		place := placeOf(pending)
		repeated := slices.ContainsFunc(places, func(other meta.Chunk) bool { return other.ID == place.ID })
		places = append(places, place)
		if repeated {
			continue
		}
		changes.Inodes = append(changes.Inodes, meta.Inode{Ino: fileOf(place), Mode: syscall.S_IFREG, Nlink: 1, Size: place.Size, Allocated: place.Size})
		changes.Extents = append(changes.Extents, meta.Extent{Ino: fileOf(place), Length: place.Size, Chunk: place.ID})
	}
	f.record(changes)
	f.writer.Committed()
	return places
}

func placeOf(pending *Pending) meta.Chunk {
	_, place := pending.Content()
	return place
}

func fileOf(c meta.Chunk) uint64 { return 100 + c.ID }

func (f *fixture) record(changes *meta.Changes) {
	f.t.Helper()
	expect.NoError(f.t, f.journal.Append(f.t.Context(), changes))
}

// write commits one pack with a new chunk of each size.
func (f *fixture) write(sizes ...int) (meta.Pack, []meta.Chunk) {
	f.t.Helper()
	var chunks []*Pending
	for _, size := range sizes {
		chunks = append(chunks, f.add(f.noise(size)))
	}
	places := f.commit(chunks...)
	return f.pack(places[0].Pack), places
}

// pack returns a pack as the index has it now.
func (f *fixture) pack(id meta.ID) meta.Pack {
	f.t.Helper()
	p, err := f.db.Pack(id)
	expect.NoError(f.t, err)
	return p
}

// uncached returns a store with empty caches.
func (f *fixture) uncached() *Store { return NewStore(f.pool, f.db, f.journal, f.options) }

// wantContent reads chunks from the peers.
func (f *fixture) wantContent(chunks ...meta.Chunk) {
	f.t.Helper()
	s := f.uncached()
	for _, c := range chunks {
		got, err := s.ReadChunk(f.t.Context(), c)
		expect.NoError(f.t, err)
		if !bytes.Equal(got, f.content[c.ID]) {
			f.t.Fatalf("chunk %d has the wrong content", c.ID)
		}
	}
}

// wantAnyK reads chunks from each set of k peers.
func (f *fixture) wantAnyK(p meta.Pack, chunks []meta.Chunk) {
	f.t.Helper()
	for set := range uint(1) << len(p.Fragments) {
		if bits.OnesCount(set) != p.Settings.K {
			continue
		}
		for slot, stored := range p.Fragments {
			f.diskOf(stored).SetAway(set>>slot&1 == 0)
		}
		f.pool.Probe(f.t.Context())
		f.wantContent(chunks...)
	}
	f.setAway()
}

// setAway makes some peers unreachable and all others reachable, and probes them.
func (f *fixture) setAway(away ...int) {
	for i, disk := range f.disk {
		disk.SetAway(slices.Contains(away, i))
	}
	f.pool.Probe(f.t.Context())
}

// setRoom leaves a peer with room for some bytes of new fragments, beside a reserve of a MiB.
func (f *fixture) setRoom(peer int, room int64) {
	f.disk[peer].SetSize(f.disk[peer].Used() + 1<<20 + room)
	f.pool.Probe(f.t.Context())
}

// failPacks makes one kind of request to a peer's fragments fail, until it is called with nil.
func (f *fixture) failPacks(peer int, kind mempeer.Op, err error) {
	f.disk[peer].SetHook(func(_ context.Context, op mempeer.Op, name string) error {
		if op == kind && strings.Contains(name, "packs-") {
			return err
		}
		return nil
	})
}

func (f *fixture) diskOf(stored meta.Fragment) *mempeer.Disk {
	return f.disk[slices.Index(f.peer, f.pool.Peer(stored.Peer))]
}

func (f *fixture) edit(stored meta.Fragment, change func([]byte) []byte) {
	f.diskOf(stored).Edit(stored.Peer.String()+"/"+objectName(stored), change)
}

func (f *fixture) remove(fragments ...meta.Fragment) {
	for _, stored := range fragments {
		f.edit(stored, func([]byte) []byte { return nil })
	}
}

func (f *fixture) editBlock(p meta.Pack, slot, block int, change func(c *codedPack, stored []byte)) {
	f.t.Helper()
	c, err := f.open(p)
	expect.NoError(f.t, err)
	f.edit(p.Fragments[slot], func(data []byte) []byte {
		offset, length := c.geometry.Extent(formatOf(p.Fragments[slot]), block)
		change(c, data[offset:][:length])
		return data
	})
}

// rot flips a bit of a block, so that its tag is wrong.
func (f *fixture) rot(p meta.Pack, slot, block int) {
	f.editBlock(p, slot, block, func(_ *codedPack, stored []byte) { stored[0] ^= 1 })
}

// miscompute gives the first block of a fragment wrong content and a good tag, as a repair in faulty memory would.
func (f *fixture) miscompute(p meta.Pack, slot int) {
	const block = 0
	f.editBlock(p, slot, block, func(c *codedPack, stored []byte) {
		stored[slot] ^= 1
		c.geometry.Tag(formatOf(p.Fragments[slot]), block, stored)
	})
}

// wantBadBlocks checks what the index has noted of a pack, by slot.
func (f *fixture) wantBadBlocks(id meta.ID, want map[int][]int) {
	f.t.Helper()
	got := map[int][]int{}
	for slot, stored := range f.pack(id).Fragments {
		if len(stored.BadBlocks) > 0 {
			got[slot] = stored.BadBlocks
		}
	}
	expect.Equal(f.t, "bad blocks", got, want)
}

// fragmentsOnPeers counts the fragments on all disks, known or not.
func (f *fixture) fragmentsOnPeers() (count int) {
	for _, disk := range f.disk {
		count += len(disk.Names("packs-"))
	}
	return count
}

// bytesRead returns how much is read from the peers while do runs.
func (f *fixture) bytesRead(do func()) (read int64) {
	for _, disk := range f.disk {
		read -= disk.Counts().BytesRead
	}
	do()
	for _, disk := range f.disk {
		read += disk.Counts().BytesRead
	}
	return read
}

func wantError(t *testing.T, got error, want ...error) {
	t.Helper()
	for _, one := range want {
		if !errors.Is(got, one) {
			t.Fatalf("got %v, want %v", got, one)
		}
	}
}

// twoStripes are the sizes of three chunks that make a pack of two stripes. The second lies in both.
var twoStripes = []int{700 << 10, 700 << 10, 700 << 10}
