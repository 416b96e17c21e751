package repo_test

import (
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

func TestMain(m *testing.M) {
	seal.Memory = 64
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

var (
	random      = memvolume.Random
	expectError = memvolume.ExpectError
)

// client writes files to a repo without package tree. Files only grow, and are known by their inodes.
type client struct {
	*memvolume.Volume

	mu    sync.Mutex
	sizes map[uint64]int64
	open  rows // since the last cut
	cut   rows // not committed yet
}

func run(t *testing.T, config memvolume.Config, test func(*testing.T, *client)) {
	t.Helper()
	config.NoTree = true
	memvolume.Run(t, config, func(t *testing.T, v *memvolume.Volume) { test(t, clientOf(v)) })
}

func clientOf(v *memvolume.Volume) *client { return &client{Volume: v, sizes: map[uint64]int64{}} }

// rows implements [repo.Changes].
type rows []row

type row struct {
	ino    uint64
	offset int64
	repo.Piece
}

func (all rows) Chunks() map[*pack.Pending]bool {
	chunks := map[*pack.Pending]bool{}
	for _, r := range all {
		chunks[r.Chunk] = true
	}
	return chunks
}

func (all rows) AddTo(record *meta.Changes) {
	byFile := map[uint64]rows{}
	for _, r := range all {
		byFile[r.ino] = append(byFile[r.ino], r)
	}
	for _, ino := range slices.Sorted(maps.Keys(byFile)) {
		var size int64
		for _, r := range byFile[ino] {
			_, chunk := r.Chunk.Content()
			record.Extents = append(record.Extents, meta.Extent{Ino: ino, Offset: r.offset, Length: r.Length, Chunk: chunk.ID, Skip: r.Skip})
			size = r.offset + r.Length
		}
		record.Inodes = append(record.Inodes, meta.Inode{Ino: ino, Mode: syscall.S_IFREG, Nlink: 1, Size: size, Allocated: size})
		record.Entries = append(record.Entries, meta.Entry{Dir: 1, Name: fmt.Sprint(ino), Ino: ino, Type: syscall.S_IFREG})
	}
}

// appendTo returns the function for [repo.Stream.Write] that adds pieces to the end of a file.
func (c *client) appendTo(ino uint64) func([]repo.Piece) error {
	return func(pieces []repo.Piece) error {
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, p := range pieces {
			c.open = append(c.open, row{ino, c.sizes[ino], p})
			c.sizes[ino] += p.Length
		}
		return nil
	}
}

func (c *client) write(ino uint64, data []byte) {
	c.T.Helper()
	s := c.Repo.Writer().NewStream()
	defer s.Close()
	expect.NoError(c.T, s.Write(c.appendTo(ino), data))
}

func (c *client) takeRows() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.open
	c.cut, c.open = append(c.cut, taken...), nil
	return len(taken) > 0
}

func (c *client) commit() error {
	c.Repo.Writer().Cut(c.takeRows)
	if len(c.cut) == 0 {
		return nil
	}
	err := c.Repo.Writer().Commit(c.cut)
	if err == nil {
		c.cut = nil
	}
	return err
}

// store writes and commits a file, and returns its last pack.
func (c *client) store(ino uint64, data []byte) meta.Pack {
	c.T.Helper()
	c.write(ino, data)
	expect.NoError(c.T, c.commit())
	return c.packOf(ino)
}

func (c *client) packOf(ino uint64) meta.Pack {
	c.T.Helper()
	mappings := c.mappings(ino)
	p, err := c.Repo.Index().Pack(mappings[len(mappings)-1].Chunk.Pack)
	expect.NoError(c.T, err)
	return p
}

func (c *client) remove(ino uint64) {
	c.T.Helper()
	expect.NoError(c.T, c.Repo.Retire(c.T.Context(), &meta.Changes{DeadInodes: []uint64{ino}}))
}

func (c *client) mappings(ino uint64) []meta.Mapping {
	c.T.Helper()
	mappings, err := c.Repo.Files().Mappings(ino, 0, 1<<40)
	expect.NoError(c.T, err)
	return mappings
}

func (c *client) expectFile(ino uint64, want []byte) {
	c.T.Helper()
	var got []byte
	for _, m := range c.mappings(ino) {
		data, err := c.Repo.Packs().ReadChunk(c.T.Context(), m.Chunk)
		expect.NoError(c.T, err)
		got = append(got, data[m.Extent.Skip:][:m.Extent.Length]...)
	}
	memvolume.ExpectBytes(c.T, fmt.Sprint("file ", ino), got, want)
}

func (c *client) recovered() *client { return clientOf(c.Recovered()) }

func expectAdvice(t *testing.T, err error, step advice.Step) {
	t.Helper()
	if !slices.ContainsFunc(advice.Of(err), func(a advice.Advice) bool { return a.Step == step }) {
		t.Fatalf("the error %v has the advice %v, want step %d", err, advice.Of(err), step)
	}
}

func kindsOf(findings []advice.Finding) (kinds []advice.Kind) {
	for _, f := range findings {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}
