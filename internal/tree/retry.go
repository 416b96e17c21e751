package tree

import (
	"errors"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/repo"
)

// outage measures how long a run of failures has lasted. Writers share it, so once one has waited out the write
// timeout, the next ones fail at once.
type outage struct {
	mu          sync.Mutex
	began, last time.Time
}

// note records a failure, and returns how long the outage has lasted.
func (o *outage) note(timeout time.Duration) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	if time.Since(o.last) > timeout+retryPause {
		o.began = time.Now()
	}
	o.last = time.Now()
	return o.last.Sub(o.began)
}

func (o *outage) end() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.last = time.Time{}
}

// retry repeats a step while it lacks peers, up to the write timeout. A lack of space is not
// waited for. In both cases it probes the peers and tries once more before it fails.
func (c *Committer) retry(o *outage, step func() error) error {
	err := c.withRoom(step)
	if err == nil {
		o.end()
		return nil
	}
	o.note(c.timeout)
	_, _ = backoff.Retry(c.repo.Context(), func() (none struct{}, _ error) { // err has the result
		c.repo.Peers().ProbeBriefly()
		err = c.withRoom(step)
		if err == nil {
			o.end()
			return none, nil
		}
		lasted := o.note(c.timeout)
		if lasted >= c.timeout || repo.IsFull(err) || errors.Is(err, repo.ErrStopped) {
			return none, backoff.Permanent(err)
		}
		return none, err
	}, backoff.WithBackOff(backoff.NewConstantBackOff(retryPause)), backoff.WithMaxElapsedTime(0))
	return err
}
