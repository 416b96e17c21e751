package task

import "golang.org/x/sync/errgroup"

// Each calls do on all items at once, and returns the results in the order of the items.
// Unlike an [errgroup.Group] by itself, it keeps every result: a quorum needs each peer's answer.
func Each[T, R any](items []T, do func(T) R) []R {
	results := make([]R, len(items))
	var group errgroup.Group
	for i, item := range items {
		if i == len(items)-1 { // waking another thread costs more than many a call
			results[i] = do(item)
			break
		}
		group.Go(func() error {
			results[i] = do(item)
			return nil
		})
	}
	_ = group.Wait() // none fails
	return results
}

// Limited calls do on all items, on at most limit of them at a time.
func Limited[T any](limit int, items []T, do func(T)) {
	// Items may be thousands of small chunks, for which a goroutine each would cost too much.
	queue := make(chan T, len(items))
	for _, item := range items {
		queue <- item
	}
	close(queue)
	var group errgroup.Group
	for range min(limit, len(items)) {
		group.Go(func() error {
			for item := range queue {
				do(item)
			}
			return nil
		})
	}
	_ = group.Wait() // none fails
}
