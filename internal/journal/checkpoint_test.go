package journal

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

// addBulk commits eleven inodes of half a MiB each, which make three parts of a checkpoint.
func (c *cluster) addBulk(j *Journal) {
	random := rand.NewChaCha8([32]byte{})
	for ino := range uint64(11) {
		xattrs := make([]byte, 1<<19)
		_, _ = random.Read(xattrs)
		check(c.t, j.Append(c.t.Context(), &meta.Changes{Inodes: []meta.Inode{{Ino: 10 + ino, Xattrs: string(xattrs)}}}))
	}
}

// interruptCheckpoint begins a checkpoint of which the peers take all but the last part.
func (c *cluster) interruptCheckpoint(j *Journal) {
	ctx, cancel := context.WithCancel(c.t.Context())
	defer cancel()
	for _, disk := range c.disks {
		disk.SetHook(func(ctx context.Context, op mempeer.Op, name string) error {
			if op == mempeer.Put && strings.Contains(name, "part-") && strings.HasSuffix(name, "2") {
				<-ctx.Done()
			}
			return ctx.Err()
		})
		defer disk.SetHook(nil)
	}
	done := make(chan error)
	go func() { done <- j.Checkpoint(ctx) }()
	for _, disk := range c.disks {
		for len(disk.Names("part-")) < 2 {
			check(c.t, c.add(j, "a")) // commits go on
		}
	}
	cancel()
	if err := <-done; err == nil {
		c.t.Fatal("the checkpoint was not interrupted")
	}
}

func (c *cluster) restart(j *Journal) *Journal {
	check(c.t, j.db.Close())
	config, err := statedir.LoadConfig(j.history.dir)
	check(c.t, err)
	restarted, err := c.openAt(config)
	check(c.t, err)
	return restarted
}

func TestInterruptedCheckpointIsResumedByTheNextProcess(t *testing.T) {
	for _, spoilt := range []bool{false, true} {
		c := newCluster(t)
		j := c.client()
		c.addBulk(j)
		c.interruptCheckpoint(j)
		if spoilt {
			check(t, os.Truncate(statedir.SpoolFile.In(j.history.dir), 5<<20))
		}
		j = c.restart(j)
		check(t, c.add(j, "a"))
		c.collect(j)
		before := c.disks[0].Counts().BytesPut
		check(t, j.Checkpoint(t.Context()))
		if put := c.disks[0].Counts().BytesPut - before; put < 3<<20 == spoilt {
			t.Errorf("with the spool spoilt: %v, the rest of a checkpoint of 5.5 MiB took %d bytes", spoilt, put)
		}
		c.collect(j)
		expect.Equal(t, "parts", len(c.disks[0].Names("part-")), 3)
		expect.Equal(t, "due", j.CheckpointDue(), false)
		expect.Equal(t, "the spool is there", statedir.SpoolFile.Exists(j.history.dir), false)
		other := c.client()
		c.wantNames(other, "a")
		_, err := other.db.Inode(20)
		check(t, err)
	}
}

func TestLargeCheckpointIsNotMadeToLearnItsSize(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	c.addBulk(j)
	check(t, errors.Join(j.Checkpoint(t.Context()), c.add(j, "a"), c.add(j, "b")))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	check(t, j.Checkpoint(cancelled)) // a dump would fail
}

func TestCheckpointIsMadeOnceMuchOfTheLastIsObsolete(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	random, files := rand.NewChaCha8([32]byte{}), &meta.Changes{Packs: []meta.Pack{{ID: 1, Size: 1, Fragments: []meta.Fragment{{Pack: 1}}}}}
	for id := range uint64(10_000) {
		hash := make([]byte, 32)
		_, _ = random.Read(hash)
		files.Chunks = append(files.Chunks, meta.Chunk{ID: id + 1, Pack: 1, Length: 1, Size: 1, Hash: hash})
	}
	bulk := make([]byte, 2<<20)
	_, _ = random.Read(bulk)
	files.Inodes = []meta.Inode{{Ino: 9, Xattrs: string(bulk)}}
	check(t, errors.Join(j.Append(t.Context(), files), c.add(j, "a"), j.Checkpoint(t.Context())))
	first := j.checkpointSeq
	check(t, errors.Join(j.Append(t.Context(), &meta.Changes{DeadPacks: []meta.ID{1}}), j.Checkpoint(t.Context())))
	if first == 0 || j.checkpointSeq == first {
		t.Errorf("the checkpoints are in the commits %d and %d", first, j.checkpointSeq)
	}
}

func TestLogGrowsWithTheRootOfTheVolume(t *testing.T) {
	for parts, longest := range map[int64]int64{0: 128, 2 << 20: 182, 200 << 20: 1811} {
		for _, count := range []int64{longest - 1, longest} {
			expect.Equal(t, "due", logCost{records: count * objectCost, parts: parts, count: count}.due(), count == longest)
		}
	}
}
