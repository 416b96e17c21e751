package pool

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestLongReadIsStalledOnlyIfItTrickles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		peer := newFixture(t, 1).peer[0]
		defer peer.beginRead(shortRead)(true)
		stalledAt := func(bytes int) bool {
			for range 10 {
				time.Sleep(minStall / 4)
				peer.noteReceived(bytes)
			}
			return peer.Stalled()
		}
		expect.Equal(t, "stalled while its bytes flow", stalledAt(progressBytes/2), false)
		expect.Equal(t, "stalled while they trickle", stalledAt(100), true)
	})
}
