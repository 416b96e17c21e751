package task

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestOnlyALongWaitIsAnnounced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var heard []string
		ctx := WithListener(t.Context(), func(what string) { heard = append(heard, what) })
		for what, length := range map[string]time.Duration{"short": QuietWait - 1, "long": QuietWait + 1} {
			over := Waiting(ctx, what)
			time.Sleep(length) // on the fake clock
			over()
		}
		time.Sleep(QuietWait)
		Announce(t.Context(), "without a listener")
		expect.Equal(t, "heard", heard, []string{"long"})
	})
}
