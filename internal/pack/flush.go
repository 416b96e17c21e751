package pack

import (
	"fmt"

	"github.com/rcfs/rcfs/meta"
)

// Cut gives all chunks added so far to the next commit.
func (w *Writer) Cut() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.beginFilling()
	w.cut = append(w.cut, w.begun...)
	w.begun = nil
}

// Flush adds the packs of the chunks that were cut to changes, once they are durable. Of a pack
// that failed it stores the needed chunks again, so deleting what did not fit lets the rest through.
func (w *Writer) Flush(needed map[*Pending]bool, changes *meta.Changes) error {
	defer func() { w.flushedBefore = true }()
	var batches []*batch
	for _, b := range w.cut {
		<-b.done
		if b.err != nil {
			b = w.retry(b, needed)
		}
		if b != nil {
			batches = append(batches, b)
		}
	}
	w.cut = batches
	for _, b := range batches {
		<-b.done
		if b.err != nil {
			return b.err
		}
		changes.Packs, changes.Chunks = append(changes.Packs, b.made.Packs...), append(changes.Chunks, b.made.Chunks...)
	}
	if w.flushedBefore {
		return w.checkStillStored(needed)
	}
	return nil
}

// checkStillStored is for a commit that has failed before. Peers may have been lost since its chunks
// were stored, so it checks that each pack with a needed chunk still has k good fragments. That
// includes the packs in which it found duplicates.
func (w *Writer) checkStillStored(needed map[*Pending]bool) error {
	found := map[meta.ID]bool{}
	var packs []meta.Pack
	for chunk := range needed {
		if _, place := chunk.Content(); !found[place.Pack] {
			c, err := w.store.find(place.Pack)
			if err != nil {
				return err
			}
			packs, found[place.Pack] = append(packs, c.Pack), true
		}
	}
	inv, err := w.store.InventoryOf(w.ctx, packs)
	if err != nil {
		return err
	}
	for _, p := range packs {
		if len(inv.Good(p)) < p.Settings.K {
			return fmt.Errorf("%w: some that took pending data are gone; bring them back", ErrTooFewPeers)
		}
	}
	return nil
}

// retry starts a new batch with the needed chunks of one that failed. It returns nil if there are
// none.
func (w *Writer) retry(failed *batch, needed map[*Pending]bool) *batch {
	again := &batch{serial: failed.serial}
	for _, chunk := range failed.chunks {
		if needed[chunk] {
			again.add(chunk)
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.unstored -= failed.size
	w.failures--
	if again.size == 0 {
		w.progress.Broadcast()
		return nil
	}
	return w.begin(again)
}

// Committed says that the index has the packs that Flush gave.
func (w *Writer) Committed() {
	for _, b := range w.cut {
		w.mu.Lock()
		w.unregister(b)
		w.mu.Unlock()
		for _, p := range b.made.Packs {
			w.store.forgetUncommitted(p.ID)
			if countPlaced(p) < len(p.Fragments) && w.policy.Load().capacity(len(p.Fragments)) > p.Size {
				w.store.pool.Alert() // the peer that was away is back
			}
		}
	}
	w.cut, w.flushedBefore = nil, false
}
