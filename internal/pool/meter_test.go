package pool

import (
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestMeterCountsOnlyItsOwnRequests(t *testing.T) {
	f := newFixture(t, 1)
	var m Meter
	ctx := m.Attach(t.Context())
	expect.NoError(t, f.put(0, "log/other", 7, NoReserve))
	expect.NoError(t, f.peer[0].Put(ctx, "log/a", make([]byte, 1000), NoReserve))
	expect.NoError(t, read(ctx, f.peer[0], "log/a", 5000))
	wantError(t, read(ctx, f.peer[0], "log/missing", 9), fs.ErrNotExist)
	expect.Equal(t, "up, down and S3 requests", []int64{m.Uploaded(), m.Downloaded(), m.Requests()}, []int64{1000, 1000, 0})
}

func TestLimitHoldsBackBothDirections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, 1)
		m := Meter{Limit: NewLimit(burst)}
		ctx := m.Attach(t.Context())
		done := make(chan error, 1)
		for _, request := range []func() error{
			func() error { return f.peer[0].Put(ctx, "log/a", make([]byte, 10*burst), NoReserve) },
			func() error { return read(ctx, f.peer[0], "log/a", 10*burst) },
		} {
			go func() { done <- request() }()
			time.Sleep(8 * time.Second) // on the fake clock
			expect.Equal(t, "requests that are over", len(done), 0)
			expect.NoError(t, <-done)
		}
		expect.Equal(t, "read size", ReadSize(ctx), burst/4)
		expect.Equal(t, "read size without a limit", ReadSize((&Meter{Limit: NewLimit(0)}).Attach(t.Context())), 4<<20)
		end := TakeDownloadTurn(ctx)
		expect.Equal(t, "a second download may begin", m.Limit.downloading.TryLock(), false)
		end()
	})
}
