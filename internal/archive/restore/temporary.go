package restore

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"

	"golang.org/x/sys/unix"
)

var temporaryName = regexp.MustCompile(`^\.rcfs-partial-([0-9a-f]{12})-[0-9a-f]+$`)

// temporaryNames are the names of files that are not whole yet. Each has the random number of its restore. A restore locks the byte
// of the destination at that number, by which another one tells its files from what a killed one has left.
type temporaryNames struct {
	number int64
	dest   int // a descriptor that holds the lock, or -1
}

// begin takes a descriptor of the destination. Without locks, a restore beside this one may make some files fail, but spoils none.
func (t *temporaryNames) begin(dest int) {
	t.number = rand.Int64N(1 << 48)
	t.dest, _ = openAt(dest, ".", unix.O_RDONLY|unix.O_DIRECTORY)
	_ = unix.FcntlFlock(uintptr(t.dest), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Start: t.number, Len: 1})
}

func (t *temporaryNames) end() { closeFD(t.dest) }

// of returns the name for the file that has a record in the spool.
func (t *temporaryNames) of(id ref) string {
	return fmt.Sprintf(".rcfs-partial-%012x-%x", t.number, id)
}

// classify reports whether a name is temporary, and whether its restore has ended.
func (t *temporaryNames) classify(name string) (temporary, abandoned bool) {
	match := temporaryName.FindStringSubmatch(name)
	if match == nil {
		return false, false
	}
	number, _ := strconv.ParseInt(match[1], 16, 64) // 12 digits fit
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: number, Len: 1}
	err := unix.FcntlFlock(uintptr(t.dest), unix.F_OFD_GETLK, &lock)
	return true, number != t.number && (err != nil || lock.Type == unix.F_UNLCK)
}
