package aged_test

import (
	"crypto/sha256"
	"fmt"
	"hash"
	"math"
	"os"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/aged"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

var spec = aged.Spec{Size: 1 << 30, Files: 1500, Snapshots: 8, Changes: 700}

func open(t *testing.T, state string) (*volume.Volume, *repo.Repo) {
	t.Helper()
	v, err := volume.Open(t.Context(), state, volume.Options{})
	expect.NoError(t, err)
	t.Cleanup(func() { expect.NoError(t, v.Close()) })
	return v, (*core.Volume)(v).Repo()
}

// walk adds all rows below a directory to a digest, checks that they fit together, and counts the files.
func walk(t *testing.T, files repo.Files, dir uint64, digest hash.Hash) (count int) {
	links := uint32(2)
	for entry, err := range files.Entries(dir) {
		expect.NoError(t, err)
		n, err := files.Inode(entry.Ino)
		expect.NoError(t, err)
		mappings, err := files.Mappings(entry.Ino, 0, math.MaxInt64)
		expect.NoError(t, err)
		_, _ = fmt.Fprint(digest, entry, n, mappings)
		if entry.Type == syscall.S_IFDIR {
			expect.Equal(t, "the parent of "+entry.Name, n.Parent, dir)
			count, links = count+walk(t, files, entry.Ino, digest), links+1
			continue
		}
		var end int64
		for _, m := range mappings {
			expect.Equal(t, "the start of an extent of "+entry.Name, m.Extent.Offset, end)
			end += m.Extent.Length
		}
		expect.Equal(t, "the end of "+entry.Name, end, n.Size)
		count++
	}
	n, err := files.Inode(dir)
	expect.NoError(t, err)
	expect.Equal(t, "the links of a directory", n.Nlink, links)
	return count
}

// digests returns that of the first, a middle and the last snapshot, and of the current tree.
func digests(t *testing.T, r *repo.Repo) (sums []string) {
	t.Helper()
	expect.NoError(t, r.Index().Check(t.Context()))
	snapshots, err := r.Files().Snapshots()
	expect.NoError(t, err)
	expect.Equal(t, "snapshots", len(snapshots), spec.Snapshots)
	for _, root := range []uint64{snapshots[0].Ino(tree.RootIno), snapshots[3].Ino(tree.RootIno), snapshots[7].Ino(tree.RootIno), tree.RootIno} {
		digest := sha256.New()
		expect.Equal(t, "files", walk(t, r.Files(), root, digest), spec.Files)
		sums = append(sums, fmt.Sprintf("%x", digest.Sum(nil)))
	}
	return sums
}

func TestAGeneratedVolumeIsHealthyAndRecoversToTheSameTree(t *testing.T) {
	original, dir := t.TempDir(), t.TempDir()
	expect.NoError(t, aged.Generate(t.Context(), original, spec))
	expect.NoError(t, aged.Copy(original, dir))
	expect.NoError(t, os.RemoveAll(original))

	v, r := open(t, aged.StateDir(dir))
	status, err := v.Status(t.Context())
	expect.NoError(t, err)
	expect.Equal(t, "the state", status.State, volume.Healthy)
	expect.Between(t, "the size of the files", status.LogicalBytes, spec.Size*9/10, spec.Size*11/10)
	freed, err := repair.New(v).Collect(t.Context(), repair.Options{DryRun: true}, nil)
	expect.NoError(t, err)
	expect.Equal(t, "packs and objects that gc would touch", int64(freed.PacksRetired+freed.PacksRepacked)+freed.ObjectsDeleted, 0)
	want := digests(t, r)

	locations, err := repo.ParseAddresses(aged.PeerDirs(dir))
	expect.NoError(t, err)
	state := t.TempDir()
	_, err = repo.Recover(t.Context(), state, repo.Recovery{Locations: locations}, repo.Options{})
	expect.NoError(t, err)
	_, recovered := open(t, state)
	expect.Equal(t, "the digests", digests(t, recovered), want)
}

func TestImpossibleSpecsAreRefused(t *testing.T) {
	for _, bad := range []aged.Spec{{}, {Size: 10, Files: 1000}, {Size: 1 << 20, Files: 1000, Changes: 501}, {Size: 1 << 20, Files: 1000, Snapshots: -1}} {
		if aged.Generate(t.Context(), t.TempDir(), bad) == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
