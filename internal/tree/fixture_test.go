package tree_test

import (
	"context"
	"flag"
	"log/slog"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line is parsed later, and wins
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

const (
	root    = tree.RootIno
	regular = syscall.S_IFREG | 0o644
)

type volume = memvolume.Volume

var (
	random      = memvolume.Random
	expectError = memvolume.ExpectError
	fileOf      = tree.Template{Inode: tree.Inode{Mode: regular}}
)

func run(t *testing.T, test func(*testing.T, *volume)) {
	t.Helper()
	memvolume.Run(t, memvolume.Config{}, test)
}

// beforeAndAfterCommit runs check on the pending changes, and then on what the index has of them.
func beforeAndAfterCommit(v *volume, check func()) {
	v.T.Helper()
	check()
	v.Sync()
	v.Reopen()
	check()
}

func errorOf[T any](_ T, err error) error { return err }

// namesIn returns the sorted names in a directory, without "." and "..".
func namesIn(v *volume, dir uint64) (names []string) {
	v.T.Helper()
	entries, err := v.Tree.List(dir)
	expect.NoError(v.T, err)
	for _, e := range entries[2:] {
		names = append(names, e.Name)
	}
	slices.Sort(names)
	return names
}

// collect deletes the packs that no committed file needs, and returns how many fragments that was.
func collect(v *volume) int64 {
	v.T.Helper()
	ctx := v.T.Context()
	dead, err := v.Repo.Index().DeadPacks()
	expect.NoError(v.T, err)
	if len(dead) > 0 {
		expect.NoError(v.T, v.Repo.Retire(ctx, &meta.Changes{DeadPacks: dead}))
	}
	garbage, err := v.Repo.FindGarbage(ctx, dead, repo.Suspected, false)
	expect.NoError(v.T, err)
	deleted, err := v.Repo.DeleteGarbage(ctx, garbage, repo.DeleteOptions{})
	expect.NoError(v.T, err)
	return deleted.Objects
}

// repack rewrites every pack.
func repack(ctx context.Context, v *volume) error {
	var packs []meta.Pack
	for p, err := range v.Repo.Index().Packs() {
		if err != nil {
			return err
		}
		packs = append(packs, p)
	}
	return errorOf(v.Repo.Repack(ctx, packs))
}

// inBackground runs work in a goroutine, and returns the channel of its result.
func inBackground(work func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	return result
}
