package statedir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func wantLocked(t *testing.T, dir string) {
	t.Helper()
	if _, err := Acquire(dir); !errors.Is(err, ErrLocked) {
		t.Fatalf("got %v, want %v", err, ErrLocked)
	}
}

func TestLockExcludesOthersUntilItIsClosed(t *testing.T) {
	dir := published(t).Dir()
	for range 2 {
		lock, err := Acquire(dir)
		expect.NoError(t, err)
		wantLocked(t, dir)
		expect.NoError(t, lockFile.Replace(dir, nil)) // as a restore of the directory would
		wantLocked(t, dir)
		expect.NoError(t, lock.Close())
	}
}

func TestLockFileAloneExcludesOthers(t *testing.T) {
	dir := published(t).Dir()
	file, err := lockFileAt(lockFile.In(dir)) // as an earlier version does
	expect.NoError(t, err)
	wantLocked(t, dir)
	expect.NoError(t, file.Close())
}

func TestLockNoticesThatItsDirectoryWasReplaced(t *testing.T) {
	dir := published(t).Dir()
	lock, err := Acquire(dir)
	expect.NoError(t, err)
	expect.Equal(t, "holds", lock.Holds(), true)
	expect.NoError(t, errors.Join(os.Rename(dir, filepath.Join(t.TempDir(), "old")), os.Mkdir(dir, 0o700)))
	expect.Equal(t, "holds", lock.Holds(), false)
	expect.NoError(t, lock.Close())

	_, err = Acquire(dir)
	expect.Contains(t, fmt.Sprint(err), "no volume")
	expect.Equal(t, "a lock file is left", lockFile.Exists(dir), false)
}

func TestCreateFillsUnderTheLockOrLeavesNothing(t *testing.T) {
	root := t.TempDir()
	dir := filepath.Join(root, "a", "b")
	err := Create(dir, func() error { return syscall.EIO })
	left, _ := os.ReadDir(root)
	if !errors.Is(err, syscall.EIO) || len(left) > 0 {
		t.Fatalf("got %v, and %v is left", err, left)
	}
	expect.NoError(t, Create(dir, func() error {
		if err := Create(dir, func() error { return nil }); !errors.Is(err, ErrLocked) || !lockFile.Exists(dir) {
			t.Errorf("a second Create gave %v, or took the lock file away", err)
		}
		return NewConfig(dir, Settings{Volume: 1}).Publish()
	}))
	lock, err := Acquire(dir)
	expect.NoError(t, err)
	expect.NoError(t, lock.Close())
}
