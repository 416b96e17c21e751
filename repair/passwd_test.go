package repair

import (
	"testing"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/faulty"
)

func TestChangeOfPassphraseNeverLocksTheUserOut(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 3, 2, "old")
	check(t, w.create("file", 100), w.sync())
	w.crash()
	saved := w.root + ".saved"
	replaceDir(t, saved, w.root)
	for _, fault := range []faulty.Fault{faulty.Refusal, faulty.PowerLoss} {
		for i, struck := 0, true; struck; i++ {
			replaceDir(t, w.root, saved)
			w.passphrase = "old"
			w.start()
			w.faults.Arm(fault, i)
			_, changeErr := w.v.Repo().ChangeKeys(t.Context(), repo.KeyChange{Passphrase: "old", Add: "new", Remove: true})
			members := w.members()
			w.crash()
			if struck = w.faults.Disarm(); fault == faulty.PowerLoss {
				check(t, w.faults.DropUnsynced())
			}
			for away := range members {
				w.faults.Away(members[away])
				opens := func(passphrase string) bool {
					w.passphrase = passphrase
					return w.tryRecovery(w.path("recovered"), []string{members[(away+1)%3], members[(away+2)%3]}) == nil
				}
				if byOld, byNew := opens("old"), opens("new"); !byOld && !byNew || changeErr == nil && (byOld || !byNew) {
					t.Fatalf("after a %v at %d the change gave %v; without peer %d the old opens: %v, the new: %v", fault, i, changeErr, away, byOld, byNew)
				}
			}
			w.faults.Away()
		}
	}
}
