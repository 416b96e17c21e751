package checked

// #include <stdlib.h>
import "C"

import (
	"sync"
	"unsafe"
)

// The locks of a WAL are numbered from 0. One more stands for the database as a whole.
const (
	databaseLock = 8
	lockCount    = 9
)

// sharedState is what the connections to a database share: their locks, and the index of the WAL.
type sharedState struct {
	mu      sync.Mutex
	users   int // the open handles, and the Files until it is closed
	readers [lockCount]int
	writer  [lockCount]*handle
	regions []unsafe.Pointer // SQLite's, so not Go's memory
	mappers int
}

func (s *sharedState) hold() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users++
}

// drop calls last if no other user is left.
func (s *sharedState) drop(last func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users--
	if s.users == 0 {
		last()
	}
}

// lock takes the locks [from, to), all of them or none.
func (s *sharedState) lock(h *handle, from, to int, exclusive bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := from; i < to; i++ {
		otherReaders := s.readers[i]
		if h.reading[i] {
			otherReaders--
		}
		if s.writer[i] != nil && s.writer[i] != h || exclusive && otherReaders > 0 {
			return false
		}
	}
	for i := from; i < to; i++ {
		if exclusive {
			s.writer[i] = h
		} else if !h.reading[i] {
			h.reading[i] = true
			s.readers[i]++
		}
	}
	return true
}

// unlock gives up the exclusive locks in [from, to), and unless keepShared the shared ones too.
func (s *sharedState) unlock(h *handle, from, to int, keepShared bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := from; i < to; i++ {
		if s.writer[i] == h {
			s.writer[i] = nil
		}
		if h.reading[i] && !keepShared {
			h.reading[i] = false
			s.readers[i]--
		}
	}
}

// region returns nil if the region does not exist, or there is no memory for it.
func (s *sharedState) region(h *handle, number, size int, create bool) unsafe.Pointer {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !h.mapping {
		h.mapping = true
		s.mappers++
	}
	for len(s.regions) <= number {
		if !create {
			return nil
		}
		memory := C.calloc(1, C.size_t(size))
		if memory == nil {
			return nil
		}
		s.regions = append(s.regions, memory)
	}
	return s.regions[number]
}

func (s *sharedState) unmap(h *handle) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if h.mapping {
		h.mapping = false
		s.mappers--
	}
	if s.mappers == 0 {
		for _, memory := range s.regions {
			C.free(memory)
		}
		s.regions = nil
	}
}
