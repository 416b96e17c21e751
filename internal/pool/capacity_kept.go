package pool

import (
	"maps"
	"sync"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/peers"
)

// keptCounts is the file with the counts of the large directories of each [countingStore], by address. Without it,
// they are listed. A nil one keeps nothing.
type keptCounts struct {
	dir string

	mu     sync.Mutex
	stores map[string]map[string]dirCount
}

func loadCounts(dir string) *keptCounts {
	k := &keptCounts{dir: dir, stores: map[string]map[string]dirCount{}}
	maps.Copy(k.stores, statedir.LoadNote[map[string]map[string]dirCount](dir, statedir.CountsFile))
	return k
}

func (k *keptCounts) of(location peers.Location) map[string]dirCount {
	if k == nil {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.stores[location.String()]
}

func (k *keptCounts) keep(location peers.Location, dirs map[string]dirCount) {
	if k == nil {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	same := func(a, b dirCount) bool {
		return a.Bytes == b.Bytes && a.Doubts == b.Doubts && a.Counted.Equal(b.Counted)
	}
	if !maps.EqualFunc(k.stores[location.String()], dirs, same) {
		k.stores[location.String()] = dirs
		statedir.SaveNote(k.dir, statedir.CountsFile, k.stores)
	}
}
