package pool

import (
	"slices"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// An entry is what the configuration holds of one peer. The pool changes its own copy under p.mu, hands
// that to the configuration, and has the file written after it has unlocked.

// entryFor returns the entry of a peer. If there is none, it adds one with the location that a commit
// has recorded. It is called with p.mu held.
func (p *Pool) entryFor(id meta.ID, location string) *statedir.Peer {
	for _, e := range p.entries {
		if e.ID == id {
			return e
		}
	}
	e := &statedir.Peer{ID: id, Location: location, Unconfirmed: p.distrustRecorded || !p.mayContact(location)}
	if p.recorded != nil {
		p.recorded[id] = ""
	}
	p.entries = append(p.entries, e)
	return e
}

// removeEntry is called with p.mu held.
func (p *Pool) removeEntry(id meta.ID) {
	p.entries = slices.DeleteFunc(p.entries, func(e *statedir.Peer) bool { return e.ID == id })
}

// copyEntries gives the configuration the entries, in memory. It is called with p.mu held.
func (p *Pool) copyEntries() (changed bool) {
	entries := make([]statedir.Peer, len(p.entries))
	for i, e := range p.entries {
		entries[i] = *e
	}
	return p.config.SetPeers(entries)
}

// unlockAndSave unlocks p.mu, and then writes the configuration if the caller has changed an entry.
// Nobody else waits for the disk: every put comes through here.
func (p *Pool) unlockAndSave() {
	changed := p.copyEntries()
	p.mu.Unlock()
	if changed {
		p.config.SaveIfChanged()
	}
}
