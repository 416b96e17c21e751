package restore

import (
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/format"
)

// Action is what became of a file, or in a dry run would.
type Action string

// The actions.
const (
	Restored Action = "restore"
	// Updated is for a file that had the right content, and other attributes.
	Updated Action = "update"
	Deleted Action = "delete"
	// Protected is for a place that holds the volume itself, and is left alone.
	Protected Action = "protect"
	Failed    Action = "fail"
)

// Event is about one file. Only a dry run has events for what is restored and updated.
type Event struct {
	Action Action
	// Path is from the destination.
	Path   string
	Reason string // of a failure
}

// Summary counts what a restore has done, or in a dry run would. A file is anything but a directory, and counts for each of its names.
type Summary struct {
	Restored    int64 `json:"restored"`
	Bytes       int64 `json:"bytes"` // of the restored files, without their holes
	Directories int64 `json:"directories"`
	Unchanged   int64 `json:"unchanged"`
	Updated     int64 `json:"updated"`
	// Kept counts the files that [Never] has left as they were.
	Kept    int64 `json:"kept"`
	Deleted int64 `json:"deleted"`
	// NotDeleted counts the names that were to be deleted, and stay because the volume could not be read in full.
	NotDeleted int64 `json:"not_deleted"`
	// Beside counts the names in the destination itself that the volume's root does not have, and that [Options.Delete] has left.
	Beside int64 `json:"beside"`
	Failed int64 `json:"failed"`
	// Unreadable counts the failures that lie with the volume.
	Unreadable int64               `json:"unreadable"`
	NotSet     format.List[NotSet] `json:"not_set"`
}

// NotSet is an attribute that some restored files lack, for one reason.
type NotSet struct {
	Attribute string `json:"attribute"`
	Reason    string `json:"reason"`
	Files     int64  `json:"files"`
	// Examples are the first few, from the destination.
	Examples format.List[format.Path] `json:"examples"`
}

const maxExamples = 10

// reporter is safe for concurrent use.
type reporter struct {
	mu     sync.Mutex
	notify func(Event)
	counts Summary
}

func (rp *reporter) count(change func(*Summary)) {
	rp.mu.Lock()
	defer rp.mu.Unlock()
	change(&rp.counts)
}

func (rp *reporter) summary() Summary {
	rp.mu.Lock()
	defer rp.mu.Unlock()
	return rp.counts
}

func (r *run) tell(action Action, at place, reason string) {
	if (action == Restored || action == Updated) && !r.DryRun {
		return
	}
	event := Event{Action: action, Path: r.dirs.pathOf(at), Reason: reason}
	r.report.mu.Lock()
	defer r.report.mu.Unlock()
	r.report.notify(event)
}

func (r *run) restored(at place, bytes int64) {
	r.report.count(func(s *Summary) { s.Restored, s.Bytes = s.Restored+1, s.Bytes+bytes })
	r.tell(Restored, at, "")
}

// volumeError is a failure that lies with the volume, and not with the destination.
type volumeError string

func (e volumeError) Error() string { return "cannot be read from the volume: " + string(e) }

// fail names a file that is not restored. Once the restore is given up, the reason for that is all there is to say.
func (r *run) fail(at place, err error) {
	if r.ctx.Err() != nil {
		return
	}
	_, unreadable := err.(volumeError) //nolint:errorlint // it is never wrapped
	r.report.count(func(s *Summary) {
		s.Failed++
		if unreadable {
			s.Unreadable++
		}
	})
	r.tell(Failed, at, reasonOf(err).Error())
}

// notSet notes an attribute that a file lacks, unless err is nil.
func (r *run) notSet(at place, attribute string, err error) {
	if err == nil {
		return
	}
	r.report.count(func(s *Summary) {
		i := slices.IndexFunc(s.NotSet, func(n NotSet) bool { return n.Attribute == attribute && n.Reason == err.Error() })
		if i < 0 {
			i, s.NotSet = len(s.NotSet), append(s.NotSet, NotSet{Attribute: attribute, Reason: err.Error()})
		}
		n := &s.NotSet[i]
		n.Files++
		if len(n.Examples) < maxExamples {
			n.Examples = append(n.Examples, format.Path(r.dirs.pathOf(at)))
		}
	})
}
