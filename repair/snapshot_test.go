package repair

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

// commitEdit is edit for a change that is a commit of its own. One that fails may take effect later.
func (w *world) commitEdit(err error, change func(reference)) error {
	if err != nil {
		w.doubtful = append(w.doubtful, w.latest().clone())
		change(w.doubtful[len(w.doubtful)-1])
		return err
	}
	_ = w.edit(nil, change)
	w.history = w.history[len(w.history)-1:]
	return nil
}

func (w *world) snapshot(name string) error {
	if err := w.sync(); err != nil {
		return err
	}
	_, err := w.v.Tree().CreateSnapshot(w.t.Context(), name, time.Now())
	return w.commitEdit(err, func(r reference) { r.snapshots[name] = r.listing() })
}

func (w *world) deleteSnapshot(name string) error {
	if err := w.sync(); err != nil {
		return err
	}
	_, err := w.v.Tree().DeleteSnapshots([]tree.Snapshot{{Name: volume.Path(name)}})
	return w.commitEdit(err, func(r reference) { delete(r.snapshots, name) })
}

func (m *model) changeSnapshots() {
	m.names++
	if names := slices.Sorted(maps.Keys(m.latest().snapshots)); len(names) > m.rand.IntN(4) {
		m.mustWork(m.deleteSnapshot(pick(m, names)))
	} else {
		m.mustWork(m.snapshot(fmt.Sprint("s\xff", m.names)))
	}
}
