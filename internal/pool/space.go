package pool

import "time"

const (
	// Fragments leave a reserve free, so that a full peer still takes the commit records that
	// delete files, and the repack that frees their space: a 32nd of its disk, within these.
	minReserve = 1 << 20
	maxReserve = 256 << 20
	// A peer with less room than this counts as full.
	minRoom = 1 << 20
	// Any fragment fits in this. With less, taking a small one does not end being full.
	ampleRoom = 32 << 20
	// The room assumed of a peer that does not tell.
	unknownRoom = 1 << 40
	// How long a peer that refused a put is left alone, unless it reports more free space.
	fullPause = time.Minute
)

// Room returns how many bytes of fragments the peer can take.
func (p *Peer) Room() int64 { return p.roomWith(0) }

// RoomForPending is Room for data that was taken when it seemed to fit. That may use an eighth of
// the reserve, since records and padding have taken some of its room meanwhile.
func (p *Peer) RoomForPending() int64 { return p.roomWith(1) }

func (p *Peer) roomWith(eighths int64) int64 {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	if time.Since(p.refused) < fullPause {
		return 0
	}
	return p.share(p.seen.info.Free - p.reserve()/8*(8-eighths))
}

// RepackRoom returns what a repack may use now, and what it may when the peer is full. It leaves a
// quarter of the reserve.
func (p *Peer) RepackRoom() (now, whenFull int64) {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.share(p.seen.info.Free - p.reserve()/4), p.share(p.reserve() / 8 * 5)
}

func (p *Peer) reserve() int64 { return min(max(p.seen.info.Total/32, minReserve), maxReserve) }

func (p *Peer) room() int64 { return p.share(p.seen.info.Free - p.reserve()) }

// share divides bytes of free space among the members that draw on it.
func (p *Peer) share(bytes int64) int64 {
	if p.seen.info.Total == 0 {
		return unknownRoom
	}
	sharers := int64(1)
	for _, other := range p.pool.members {
		if other != p && !other.leaving && p.sharesSpace(other) {
			sharers++
		}
	}
	return max(0, bytes) / sharers
}

// sharesSpace is false for a peer that is offline: what was seen of it may be a bare mount point.
func (p *Peer) sharesSpace(other *Peer) bool {
	space := p.seen.info.Backing.Space
	return space != "" && space == other.seen.info.Backing.Space && other.seen.state != Offline &&
		p.site.location.Host() == other.site.location.Host()
}

func (p *Peer) full() bool { return p.entry.Full || p.room() < minRoom }

// NoteFull records that a fragment did not fit.
func (p *Peer) NoteFull() {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	if !p.entry.Full {
		p.entry.Full, p.entry.FreeWhenFull = true, p.seen.info.Free
	}
}

func (p *Peer) noteRefusal() {
	p.NoteFull()
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	p.refused = time.Now()
}

// NoteFreed records that fragments were deleted, so that the peer is worth another try.
func (p *Peer) NoteFreed() {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	p.noteRoom()
}

func (p *Peer) noteRoom() {
	if p.entry.Full {
		p.entry.Full, p.entry.FreeWhenFull, p.refused = false, 0, time.Time{}
		p.pool.Alert()
	}
}

// noteStored keeps the free space current between probes. A put that began before the peer's last
// refusal does not show that it has room again.
func (p *Peer) noteStored(size int64, began time.Time) {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	const block = 4096
	taken := (size + block - 1) / block * block
	for _, other := range p.pool.members {
		if other == p || p.sharesSpace(other) {
			other.seen.info.Free = max(0, other.seen.info.Free-taken)
			other.taken += taken
		}
	}
	if size > largePut && began.After(p.refused) && p.room() >= ampleRoom {
		p.noteRoom()
	}
}
