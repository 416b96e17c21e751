package pool

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/peers"
)

func TestWatchBacksOffFromAnUnreachablePeerAndFindsItAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, 2)
		f.disk[0].SetAway(true)
		f.Probe(t.Context())
		away, online := failing(f.disk[0], mempeer.Stat, 0, nil), failing(f.disk[1], mempeer.Stat, 0, nil)
		go f.Watch(t.Context())
		time.Sleep(62 * time.Second) // on the fake clock
		synctest.Wait()
		expect.Equal(t, "probes after pauses of 1, 2, 4, 8, 16 and 30 seconds", away.Load(), 6)
		expect.Equal(t, "probes of the peer that is online", online.Load(), 12)
		f.disk[0].SetAway(false)
		time.Sleep(maxBackoff)
		synctest.Wait()
		wantState(t, f.peer[0], Online)
		expect.Equal(t, "away since", f.peer[0].Status().AwaySince, time.Time{})
	})
}

func TestReviveReturnsWhileAHostIsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, 2)
		f.disk[1].SetAway(true)
		f.Probe(t.Context())
		f.disk[1].SetAway(false)
		silence(f.disk[0])
		f.ProbeBriefly()
		wantState(t, f.peer[1], Online)
	})
}

func TestReviveProbesAPeerThatTimedOutInTheBackground(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, 1)
		failing(f.disk[0], mempeer.Stat, 1, peers.ErrTimeout)
		f.Probe(t.Context())
		f.disk[0].SetHook(func(context.Context, mempeer.Op, string) error {
			time.Sleep(briefProbeWait / 10) // so a ProbeBriefly that waited would see the answer
			return nil
		})
		f.ProbeBriefly()
		wantState(t, f.peer[0], Offline)
		time.Sleep(briefProbeWait)
		wantState(t, f.peer[0], Online)
	})
}

func TestCloseWaitsForProbes(t *testing.T) {
	for name, start := range map[string]func(*fixture){
		"ProbeBriefly": func(f *fixture) { f.ProbeBriefly() },
		"Watch": func(f *fixture) {
			go f.Watch(f.t.Context())
			time.Sleep(2 * probeInterval)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t, 1)
				var ended atomic.Bool
				f.disk[0].SetHook(func(ctx context.Context, _ mempeer.Op, _ string) error {
					<-ctx.Done()
					time.Sleep(time.Millisecond)
					ended.Store(true)
					return ctx.Err()
				})
				start(f)
				expect.NoError(t, f.Close())
				expect.Equal(t, "the probe has ended", ended.Load(), true)
			})
		})
	}
}
