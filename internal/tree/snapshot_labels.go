package tree

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
)

// CheckTag refuses what cannot be a tag. The empty one is that of a snapshot without any.
func CheckTag(tag string) error {
	if len(tag) > meta.MaxTag || !utf8.ValidString(tag) || strings.ContainsFunc(tag, unicode.IsControl) || strings.TrimSpace(tag) != tag {
		return fmt.Errorf("%q cannot be a tag; give up to %d bytes of text without control characters or spaces at its ends, such as nightly", tag, meta.MaxTag)
	}
	return nil
}

func (s Snapshot) label() meta.Label {
	return meta.Label{Snapshot: s.Number, Tag: s.Tag, Pinned: s.Pinned}
}

// PinSnapshots pins or unpins all of some snapshots or none, and returns them. A pinned one cannot be deleted.
func (t *Tree) PinSnapshots(names []format.Path, pinned bool) (found []Snapshot, err error) {
	if err := t.repo.CheckWritable(); err != nil {
		return nil, err
	}
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	var changed []meta.Label
	for _, name := range names {
		s, ok := t.state.userSnapshot(string(name))
		if !ok {
			return nil, errNoSnapshot(name, ", so none was changed")
		}
		if slices.ContainsFunc(found, func(other Snapshot) bool { return other.Number == s.Number }) {
			continue
		}
		differs := s.Pinned != pinned
		s.Pinned = pinned
		found = append(found, s)
		if differs {
			changed = append(changed, s.label())
		}
	}
	if len(changed) == 0 {
		return found, nil
	}
	if err := t.repo.SetLabels(changed); err != nil {
		return nil, err
	}
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	for _, l := range changed {
		t.state.labels[l.Snapshot] = l
	}
	return found, nil
}
