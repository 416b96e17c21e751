package pool

import (
	"context"
	"io"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/rcfs/rcfs/peers"
)

// Limit caps the bytes per second to all peers together, and as much again from them.
type Limit struct {
	down, up    *rate.Limiter
	downloading sync.Mutex
}

const burst = 32 << 10

// NewLimit returns a limit. A rate of 0 gives nil, which limits nothing.
func NewLimit(bytesPerSecond int64) *Limit {
	if bytesPerSecond == 0 {
		return nil
	}
	r := rate.Limit(bytesPerSecond)
	return &Limit{down: rate.NewLimiter(r, burst), up: rate.NewLimiter(r, burst)}
}

func waitForTokens(ctx context.Context, limiter *rate.Limiter, n int) error {
	for ; n > 0; n -= burst {
		if err := limiter.WaitN(ctx, min(n, burst)); err != nil {
			return err
		}
	}
	return nil
}

// Meter counts the bytes of objects where they cross to and from the peers.
type Meter struct {
	Limit                *Limit
	downloaded, uploaded atomic.Int64
	requests             atomic.Int64
}

type meterKey struct{}

// Attach returns a context whose requests are counted and limited by m.
func (m *Meter) Attach(ctx context.Context) context.Context {
	return context.WithValue(peers.CountRequests(ctx, &m.requests), meterKey{}, m)
}

// Downloaded returns the bytes read so far.
func (m *Meter) Downloaded() int64 { return m.downloaded.Load() }

// Uploaded returns the bytes sent so far, those of failed puts too.
func (m *Meter) Uploaded() int64 { return m.uploaded.Load() }

// Requests returns the HTTP requests made to S3 peers so far.
func (m *Meter) Requests() int64 { return m.requests.Load() }

var unmetered Meter

func meterOf(ctx context.Context) *Meter {
	if m, ok := ctx.Value(meterKey{}).(*Meter); ok {
		return m
	}
	return &unmetered
}

// ReadSize returns how many bytes a long read should ask for at a time. A read waits for the limit
// once and then runs at full speed, so under a limit it must be short.
func ReadSize(ctx context.Context) int {
	const unlimited = 4 << 20
	if m := meterOf(ctx); m.throttled() {
		return int(min(m.Limit.down.Limit()/4, unlimited))
	}
	return unlimited
}

// TakeDownloadTurn makes the downloads of repairs run one at a time if there is a limit. The upload of
// one repair then overlaps the download of the next. Otherwise all downloads would end together, and
// only one direction of the link would be in use at a time.
func TakeDownloadTurn(ctx context.Context) (end func()) {
	m := meterOf(ctx)
	if !m.throttled() {
		return func() {}
	}
	m.Limit.downloading.Lock()
	return m.Limit.downloading.Unlock
}

func (m *Meter) throttled() bool { return m.Limit != nil }

func (m *Meter) awaitDownload(ctx context.Context, n int) error {
	if !m.throttled() {
		return nil
	}
	return waitForTokens(ctx, m.Limit.down, n)
}

// meteredReader is the source of a put.
type meteredReader struct {
	ctx  context.Context
	data io.Reader
}

func (r *meteredReader) Read(p []byte) (int, error) {
	m := meterOf(r.ctx)
	if m.throttled() {
		p = p[:min(len(p), burst)]
	}
	n, err := r.data.Read(p)
	if err == nil && m.throttled() {
		err = waitForTokens(r.ctx, m.Limit.up, n)
	}
	m.uploaded.Add(int64(n))
	return n, err
}
