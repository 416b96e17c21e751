package pack

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

// cache holds recently computed values. Callers that want the same key share one computation,
// and errors are not kept.
type cache[K comparable, V any] struct {
	entries *lru.Cache[K, func() (V, error)]
}

func newLRU[K comparable, V any](size int) *lru.Cache[K, V] {
	entries, err := lru.New[K, V](size)
	if err != nil {
		panic(err) // sizes are positive constants
	}
	return entries
}

func newCache[K comparable, V any](size int) *cache[K, V] {
	return &cache[K, V]{entries: newLRU[K, func() (V, error)](size)}
}

func (c *cache[K, V]) get(key K, compute func() (V, error)) (V, error) {
	load, ok := c.entries.Get(key)
	if !ok {
		load = sync.OnceValues(compute)
		if first, raced, _ := c.entries.PeekOrAdd(key, load); raced {
			load = first
		}
	}
	value, err := load()
	if err != nil {
		c.entries.Remove(key)
	}
	return value, err
}
