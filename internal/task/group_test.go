package task

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestCloseEndsAndWaitsForAllWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGroup()
		var ended atomic.Int64
		work := func(ctx context.Context) {
			<-ctx.Done()
			time.Sleep(time.Second) // on the fake clock
			ended.Add(1)
		}
		g.Go(g.Context(), work)
		g.Go(context.Background(), work)
		g.Close()
		expect.Equal(t, "ended", ended.Load(), 2)
	})
}

// A read in the background starts a request to each peer, and may do so just after Close has begun.
func TestCloseWaitsForWorkThatStartsMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGroup()
		var ended atomic.Bool
		g.Go(g.Context(), func(ctx context.Context) {
			<-ctx.Done()
			g.Go(ctx, func(context.Context) {
				time.Sleep(time.Second)
				ended.Store(true)
			})
		})
		g.Close()
		expect.Equal(t, "ended", ended.Load(), true)
	})
}

func TestWorkEndsWithItsOwnContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGroup()
		defer g.Close()
		ctx, cancel := context.WithCancel(t.Context())
		result := make(chan error)
		g.Go(ctx, func(ctx context.Context) { <-ctx.Done(); result <- g.Context().Err() })
		cancel()
		expect.NoError(t, <-result)
	})
}

func TestWorkAfterCloseRunsWithAnEndedContext(t *testing.T) {
	g := NewGroup()
	g.Close()
	ended := make(chan bool)
	g.Go(t.Context(), func(ctx context.Context) { ended <- ctx.Err() != nil })
	expect.Equal(t, "ended", <-ended, true)
}
