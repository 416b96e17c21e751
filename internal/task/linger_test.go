package task

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestLingerOutlastsItsParentByTheGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		parent, interrupt := context.WithCancel(t.Context())
		ctx, cancel := WithGrace(parent, time.Minute)
		defer cancel()
		time.Sleep(time.Hour) // on the fake clock
		interrupt()
		time.Sleep(time.Minute - time.Millisecond)
		expect.NoError(t, ctx.Err())
		time.Sleep(time.Second)
		expect.Equal(t, "ended", ctx.Err() != nil, true)
	})
}
