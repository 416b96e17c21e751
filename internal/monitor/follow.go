package monitor

import (
	"context"
	"fmt"
	"time"

	"github.com/rcfs/rcfs/internal/volume"
)

const (
	glanceInterval = 250 * time.Millisecond
	// While something is going on, the pause after judging is this many times what that took,
	// within bounds.
	thrift             = 100
	minPause, maxPause = time.Second, 5 * time.Minute
	// A healthy volume on which nothing happens is judged this often.
	idlePause = 15 * time.Minute
)

// unknown is the state of a volume that cannot be judged, as with a damaged index.
const unknown volume.Health = "unknown"

// verdict is a status, and when it was taken. If the state is unknown, it has only a WriteProblem.
type verdict struct {
	volume.Status
	at time.Time
}

// signs are what can be known of a volume without asking any peer.
type signs struct {
	alarms         string // any change here is likely one of health
	alerts, commit uint64
}

func glance(v *volume.Volume) signs {
	s := signs{alarms: fmt.Sprint(v.Short(), v.Journal.Stopped() != nil), alerts: v.Pool.Alerts()}
	for _, peer := range v.Pool.Members() {
		seen := peer.Status()
		s.alarms += fmt.Sprint(peer.ID, seen.State, seen.WriteProblem != nil)
	}
	if head, err := v.Index.Head(); err == nil {
		s.commit = head.Seq
	}
	return s
}

// follow judges a volume again and again until ctx ends. If tell finds that a verdict does not
// settle the matter, it gets another shortly.
func follow(ctx context.Context, v *volume.Volume, tell func(verdict) (settled bool)) {
	tick := time.NewTicker(glanceInterval)
	defer tick.Stop()
	for {
		before, began := glance(v), time.Now()
		status, err := v.Status(ctx)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			status = volume.Status{State: unknown, WriteProblem: err.Error()}
		}
		ended := time.Now()
		busyPause := min(max(thrift*ended.Sub(began), minPause), maxPause)
		settled := tell(verdict{status, ended})
		for pause := idlePause; time.Since(ended) < pause; {
			select {
			case <-ctx.Done():
				return
			case <-tick.C:
			}
			switch now := glance(v); {
			case !settled || now.alarms != before.alarms:
				pause = minPause
			case now != before || status.State != volume.Healthy:
				pause = min(pause, busyPause)
			}
		}
	}
}
