package tree_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
)

func TestARefusedOperationGivesItsErrnoAndChangesNothing(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		dir, file := v.Mkdir(root, "dir"), v.Create("file", []byte("content"))
		sub, fifo := v.Mkdir(dir, "sub"), v.Make(root, "fifo", syscall.S_IFIFO)
		gone := v.Mkdir(root, "gone")
		expect.NoError(t, v.Tree.Remove(root, "gone", true))
		v.Sync()
		tr, before := v.Tree, v.Traffic()
		for name, tc := range map[string]struct{ got, want error }{
			"make a taken name":         {errorOf(tr.Make(root, "file", fileOf)), syscall.EEXIST},
			"make the snapshot dir":     {errorOf(tr.Make(root, tree.SnapshotDirName, fileOf)), syscall.EEXIST},
			"make in a file":            {errorOf(tr.Make(file, "x", fileOf)), syscall.ENOTDIR},
			"make in a removed dir":     {errorOf(tr.Make(gone, "x", fileOf)), syscall.ENOENT},
			"make a long name":          {errorOf(tr.Make(root, strings.Repeat("x", tree.MaxName+1), fileOf)), syscall.ENAMETOOLONG},
			"link a dir":                {errorOf(tr.Link(dir, root, "x")), syscall.EPERM},
			"link onto a name":          {errorOf(tr.Link(file, root, "dir")), syscall.EEXIST},
			"link nothing":              {errorOf(tr.Link(999, root, "x")), syscall.ENOENT},
			"unlink a dir":              {tr.Remove(root, "dir", false), syscall.EISDIR},
			"unlink nothing":            {tr.Remove(root, "x", false), syscall.ENOENT},
			"rmdir a file":              {tr.Remove(root, "file", true), syscall.ENOTDIR},
			"rmdir a full dir":          {tr.Remove(root, "dir", true), syscall.ENOTEMPTY},
			"rmdir the snapshot dir":    {tr.Remove(root, tree.SnapshotDirName, true), syscall.EROFS},
			"rename into itself":        {tr.Rename(root, "dir", sub, "x", tree.Replace), syscall.EINVAL},
			"rename onto its parent":    {tr.Rename(dir, "sub", root, "dir", tree.Replace), syscall.ENOTEMPTY},
			"rename a file onto a dir":  {tr.Rename(root, "file", dir, "sub", tree.Replace), syscall.EISDIR},
			"rename without replacing":  {tr.Rename(root, "file", root, "fifo", tree.Refuse), syscall.EEXIST},
			"rename onto the snapshots": {tr.Rename(root, "dir", root, tree.SnapshotDirName, tree.Replace), syscall.EROFS},
			"exchange with nothing":     {tr.Rename(root, "file", root, "x", tree.Exchange), syscall.ENOENT},
			"exchange with its parent":  {tr.Rename(dir, "sub", root, "dir", tree.Exchange), syscall.EINVAL},
			"install a named file":      {tr.Install(file, root, "x"), syscall.EINVAL},
			"write to a dir":            {tr.Write(dir, 0, []byte("x")), syscall.EISDIR},
			"write to a fifo":           {tr.Write(fifo, 0, []byte("x")), syscall.EINVAL},
			"write too far":             {tr.Write(file, 1<<60, []byte("x")), syscall.EFBIG},
			"truncate too far":          {errorOf(tr.SetAttributes(file, tree.Attributes{Size: new(int64(1<<60 + 1))})), syscall.EFBIG},
			"allocate too far":          {tr.Allocate(file, tree.Allocation{Offset: 1 << 60, Length: 1}), syscall.EFBIG},
			"allocate more than fits":   {tr.Allocate(file, tree.Allocation{Length: 1 << 50}), syscall.ENOSPC},
			"share with a dir":          {errorOf(tr.Share(file, 0, dir, 0, 1)), syscall.EISDIR},
		} {
			if tc.got != tc.want { //nolint:errorlint // the kernel needs the bare errno
				t.Errorf("%s gave %v, want %v", name, tc.got, tc.want)
			}
		}
		v.Sync()
		expect.Equal(t, "puts of the next commit", v.Traffic().Puts-before.Puts, 0)
	})
}

func TestRenameKeepsLinkCountsAndParents(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		a, b := v.Mkdir(root, "a"), v.Mkdir(root, "b")
		moved, file := v.Mkdir(a, "moved"), v.Create("file", []byte("content"))
		v.Mkdir(b, "replaced")
		expect.NoError(t, errorOf(v.Tree.Link(file, a, "link")))
		v.Sync()
		expect.NoError(t, v.Tree.Rename(root, "file", a, "link", tree.Replace)) // two names of one file both stay
		expect.NoError(t, v.Tree.Rename(a, "moved", b, "replaced", tree.Replace))
		expect.NoError(t, v.Tree.Rename(b, "replaced", root, "file", tree.Exchange))
		beforeAndAfterCommit(v, func() {
			var links []uint32
			for _, path := range []string{"", "a", "b", "file", "b/replaced"} {
				links = append(links, v.Stat(path).Nlink)
			}
			expect.Equal(t, "link counts", links, []uint32{5, 2, 2, 2, 2})
			expect.Equal(t, "inode and parent", []uint64{v.Stat("file").Ino, v.Stat("file").Parent}, []uint64{moved, root})
			expect.Equal(t, "names", namesIn(v, a), []string{"link"})
		})
		paths, err := v.Tree.NewPathFinder().Paths(file)
		expect.NoError(t, err)
		expect.Equal(t, "paths", paths, []string{"a/link", "b/replaced"})
		name, _ := v.Tree.NameOf(file)
		expect.Equal(t, "name for a message", name, "a/link")
		expect.Contains(t, fmt.Sprint(errorOf(v.Tree.Walk("a/moved"))), `no file "a/moved"`)
	})
}

func TestInstallReplacesAFileWholeOrNotAtAll(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		old, draft := v.Create("file", []byte("old")), v.Make(root, "", regular)
		v.Mkdir(root, "dir")
		expect.NoError(t, v.Tree.Write(draft, 0, []byte("new")))
		v.Sync()
		v.Recovered().ExpectContent("file", []byte("old"))
		expectError(t, v.Tree.Install(draft, root, "dir"), syscall.EISDIR)
		expect.NoError(t, v.Tree.Install(draft, root, "file"))
		v.Tree.Release(draft)
		beforeAndAfterCommit(v, func() {
			v.ExpectContent("file", []byte("new"))
			expect.Equal(t, "the old file is deleted", tree.IsNotFound(errorOf(v.Tree.Stat(old))), true)
		})
	})
}

func TestAFileWithoutANameLivesUntilItsLastRelease(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", []byte("content"))
		v.Tree.Hold(ino)
		v.Tree.Hold(ino)
		v.Delete("file")
		v.Sync()
		expect.Equal(t, "fragments collected", collect(v), 0)
		pieces, err := v.Tree.Read(ino, 0, 100)
		expect.NoError(t, err)
		expect.Equal(t, "content", pieces, [][]byte{[]byte("content")})
		_, named := v.Tree.NameOf(ino)
		expect.Equal(t, "named", named, false)

		v.Tree.Release(ino)
		expectError(t, errorOf(v.Tree.Stat(ino)), syscall.ENOENT)
		v.Sync()
		expect.Equal(t, "fragments collected", collect(v), 4)
	})
}

func TestTheNextProcessDeletesFilesThatWereLeftWithoutAName(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		orphan, linked := v.Make(root, "", regular), v.Make(root, "", regular)
		expect.NoError(t, errorOf(v.Tree.Link(linked, root, "linked")))
		v.Tree.Release(linked)
		v.Sync()
		v.Reopen()
		v.Tree.Committer().DropOldOrphans()
		beforeAndAfterCommit(v, func() {
			expectError(t, errorOf(v.Tree.Stat(orphan)), syscall.ENOENT)
			space, err := v.Tree.Space()
			expect.NoError(t, err)
			expect.Equal(t, "inodes", space.Inodes, 2)
		})
		expect.Equal(t, "a new inode has a new number", v.Make(root, "new", regular) > linked, true)
	})
}
