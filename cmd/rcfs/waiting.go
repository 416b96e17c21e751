package main

import (
	"context"
	"fmt"
	"os"
	"sync"

	"github.com/rcfs/rcfs/internal/task"
)

// announcingWaits returns a context whose long waits are printed, each once.
func announcingWaits(ctx context.Context) context.Context {
	var said sync.Map
	return task.WithListener(ctx, func(what string) {
		if _, again := said.LoadOrStore(what, true); !again {
			fmt.Fprintln(os.Stderr, "rcfs: waiting for", oneLine(what))
		}
	})
}
