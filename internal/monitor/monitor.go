// Package monitor tells others of a volume's health: Prometheus by metrics, and a person by a
// command that runs when it changes.
//
// Judging a volume asks every peer, which is too dear to do for each scrape. A [Monitor] judges
// when there is a reason to, and both the metrics and the command go by its latest verdict.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/report"
)

// Options say who is told. With none, a Monitor does nothing.
type Options struct {
	// Listen is the TCP address on which to serve /metrics.
	Listen string
	// OnChange is a command for the shell.
	OnChange string
	// Describe puts a status into words.
	Describe func(health.Status) report.Status
}

// Monitor follows the health of one mounted volume.
type Monitor struct {
	dir      string
	describe func(health.Status) report.Status
	hook     hook
	listener net.Listener // nil without metrics

	latest atomic.Pointer[verdict]
	judged chan struct{} // closed once there is a latest
}

// New takes the address for metrics, if there is one, for the volume whose state is in dir.
func New(dir string, options Options) (m *Monitor, err error) {
	m = &Monitor{dir: dir, describe: options.Describe, hook: hook{command: options.OnChange, dir: dir}, judged: make(chan struct{})}
	if options.Listen != "" {
		if m.listener, err = net.Listen("tcp", options.Listen); err != nil {
			return nil, advice.Add(fmt.Errorf("metrics: %w", err), advice.ChooseMetricsAddress)
		}
	}
	return m, nil
}

// URL returns where the metrics are, or "".
func (m *Monitor) URL() string {
	if m.listener == nil {
		return ""
	}
	return "http://" + m.listener.Addr().String() + "/metrics"
}

// Findings tells of a command that failed when it last ran, since nobody was then told.
func (m *Monitor) Findings() []advice.Finding {
	if err := m.hook.failure.Load(); err != nil && *err != nil {
		return []advice.Finding{{Kind: advice.HookFailed, Err: *err}}
	}
	return nil
}

// Close gives up the address.
func (m *Monitor) Close() {
	if m.listener != nil {
		_ = m.listener.Close()
	}
}

// Run follows a volume until ctx ends. It is called at most once.
func (m *Monitor) Run(ctx context.Context, v *core.Volume, mountPoint string) {
	if m.listener == nil && m.hook.command == "" {
		return
	}
	var serving sync.WaitGroup
	if m.listener != nil {
		serving.Go(func() { m.serve(ctx) })
	}
	m.hook.mountPoint = mountPoint
	follow(ctx, v, m.describe, func(now verdict) (settled bool) {
		if m.latest.Swap(&now) == nil {
			close(m.judged)
		}
		return m.hook.command == "" || m.hook.consider(ctx, now)
	}, func() { m.hook.deliver(ctx) })
	serving.Wait()
}

func (m *Monitor) serve(ctx context.Context) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-m.judged:
			promhttp.HandlerFor(gatherer(m.dir, *m.latest.Load()), promhttp.HandlerOpts{}).ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
	server := &http.Server{Handler: mux, ReadTimeout: time.Minute, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(m.listener); !errors.Is(err, http.ErrServerClosed) {
		slog.Error("metrics are no longer served", "err", err)
	}
}
