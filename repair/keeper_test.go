package repair

import (
	"bytes"
	"context"
	"errors"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/volume"
)

// wipedVolume returns an open volume of one file on three peers in memory, and the peer that has lost it all.
func wipedVolume(t *testing.T, readOnly bool) (*volume.Volume, *mempeer.Disk) {
	var peers mempeer.Set
	var options core.Options
	options.Peers.Wrap = peers.Wrap
	dir, addresses := t.TempDir(), mempeer.Addresses(3)
	spec, err := repo.NewSpec(repo.CodeSpec{Code: "rc"}, addresses)
	check(t, err)
	_, err = core.Create(t.Context(), dir, spec, options)
	check(t, err)
	open := func() *volume.Volume {
		v, err := core.Open(t.Context(), dir, options)
		check(t, err)
		t.Cleanup(func() { check(t, v.Close()) })
		return (*volume.Volume)(v)
	}
	v := open()
	check(t, v.WriteFile(t.Context(), "file", bytes.NewReader(make([]byte, 5000)), 0o600), v.Close())
	peers.Disk(addresses[2]).Wipe()
	options.ReadOnly = readOnly
	return open(), peers.Disk(addresses[2])
}

func TestKeepersOfOneVolumeTakeTurns(t *testing.T) {
	v, wiped := wipedVolume(t, false)
	uploading, release := make(chan struct{}), make(chan struct{})
	wiped.SetHook(func(_ context.Context, op mempeer.Op, name string) error {
		if op == mempeer.Put && strings.Contains(name, "packs-") {
			close(uploading)
			<-release
		}
		return nil
	})
	var scrubbing sync.WaitGroup
	scrubbing.Go(func() {
		if report, err := New(v).Scrub(t.Context(), ScrubOptions{}, nil); err != nil || report.State != volume.Healthy {
			t.Errorf("the scrub gave %+v, %v", report, err)
		}
	})
	defer scrubbing.Wait()
	defer close(release)
	<-uploading
	if _, end, ok := New(v).beginInBackground(t.Context()); ok {
		end()
		t.Error("a second keeper began a job beside the repair")
	}
}

func TestKeeperWritesNothingToAReadOnlyVolume(t *testing.T) {
	v, wiped := wipedVolume(t, true)
	keeper := New(v)
	keeper.backgroundPass(t.Context(), patient, time.Hour, time.Hour)
	keeper.collectInBackground(t.Context(), patient, true, true)
	if _, err := keeper.Scrub(t.Context(), ScrubOptions{}, nil); !errors.Is(err, repo.ErrReadOnly) {
		t.Errorf("a scrub gave %v", err)
	}
	if report, err := keeper.Scrub(t.Context(), ScrubOptions{Options: Options{DryRun: true}}, nil); err != nil || report.FragmentsToRepair != 1 {
		t.Errorf("a dry run gave %+v, %v", report, err)
	}
	if names := wiped.Names(""); len(names) > 0 {
		t.Errorf("the peer was given %q", names)
	}
}

func TestSampleOutOfRangeIsRefused(t *testing.T) {
	v, _ := wipedVolume(t, false)
	for _, sample := range []float64{-0.5, 50, math.NaN()} {
		if _, err := New(v).Scrub(t.Context(), ScrubOptions{Sampled: true, Sample: sample}, nil); err == nil {
			t.Errorf("a sample of %v was taken", sample)
		}
	}
}

func TestChangeOfPeersRefusesADryRun(t *testing.T) {
	v, wiped := wipedVolume(t, false)
	dry, old := Options{DryRun: true}, mempeer.Addresses(3)[2]
	_, addErr := New(v).AddPeer(t.Context(), "/nonexistent/new", dry, nil)
	_, replaceErr := New(v).ReplacePeer(t.Context(), old, "/nonexistent/newer", false, dry, nil)
	_, removeErr := New(v).RemovePeer(t.Context(), old, dry, nil)
	status, err := v.Status(t.Context())
	check(t, err)
	if addErr == nil || replaceErr == nil || removeErr == nil || len(status.Peers) != 3 || len(wiped.Names("")) > 0 {
		t.Errorf("got %v, %v and %v, and the peers %+v", addErr, replaceErr, removeErr, status.Peers)
	}
}

func TestRecodeRetiresAPackThatDiesWhileItLooksForGarbage(t *testing.T) {
	v, disk := wipedVolume(t, false)
	_, err := New(v).Scrub(t.Context(), ScrubOptions{}, nil)
	check(t, err)
	var once sync.Once
	disk.SetHook(func(_ context.Context, op mempeer.Op, name string) (err error) {
		if op == mempeer.List && strings.Contains(name, "packs-") {
			once.Do(func() {
				err = errors.Join(v.WriteFile(t.Context(), "file", strings.NewReader(""), 0o600), v.Sync(t.Context()))
			})
		}
		return err
	})
	if r, err := New(v).Recode(t.Context(), volume.CodeSpec{Code: "rs"}, patient, nil); err != nil || len(r.OldCodes)+len(r.Errors) > 0 {
		t.Fatalf("the recode gave %+v, %v", r, err)
	}
}
