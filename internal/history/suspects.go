package history

import (
	"context"
	"strings"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// A directory is stable if both trees have its inode at the same path, and so for each directory above it. A
// suspect is a name in a stable directory whose rows differ between the trees. Every difference is at a suspect, or
// below one that is not itself stable.

// SuspectsRequest asks for the suspects below a path.
type SuspectsRequest struct {
	Pair
	Path format.Path
	// Begun and Cursor are those of the page before.
	Begun  bool
	Cursor meta.HistoryCursor
}

// SuspectsPage has some suspects, in no order and perhaps twice. It is the last if its cursor is done.
type SuspectsPage struct {
	Paths  []format.Path
	Cursor meta.HistoryCursor
	// Unstable means that the path is no stable directory, so that all of it has to be compared.
	Unstable bool
}

// Suspects returns one page of suspects.
func (r Reader) Suspects(_ context.Context, request SuspectsRequest) (page SuspectsPage, err error) {
	s := suspects{Reader: r, older: request.Old, newer: request.New, top: request.Path, dirs: map[uint64]stableDir{tree.RootIno: {stable: true}}}
	if s.newer != 0 && s.newer < s.older {
		s.older, s.newer = s.newer, s.older
	}
	var names []tree.Entry
	if request.Begun {
		names, page.Cursor, err = r.Tree.History().Touched(s.older, s.newer, request.Cursor, suspectsPerPage)
	} else {
		names, page.Unstable, err = s.begin()
	}
	for _, e := range names {
		if err == nil {
			err = s.consider(e)
		}
	}
	page.Paths = s.found
	return page, r.whileKept(err, s.older, s.newer)
}

type suspects struct {
	Reader
	older, newer uint64
	top          format.Path
	dirs         map[uint64]stableDir
	found        []format.Path
}

type stableDir struct {
	path   format.Path
	stable bool
}

// begin returns the names that uncommitted changes have touched. They come first, since a commit moves them
// to the index. There are no more of them than a commit may have.
func (s *suspects) begin() (names []tree.Entry, unstable bool, err error) {
	top, err := s.follow(s.older, s.top)
	if err != nil || !tree.IsDir(top.Inode) {
		return nil, true, err
	}
	dir, err := s.dir(top.Inode.Ino & meta.MaxIno)
	if err != nil || !dir.stable || s.newer != 0 {
		return nil, !dir.stable, err
	}
	names, inodes := s.Tree.Uncommitted()
	for _, ino := range inodes {
		more, err := s.Tree.CommittedNames(ino)
		if err != nil {
			return nil, false, err
		}
		names = append(names, more...)
	}
	return names, false, nil
}

func (s *suspects) consider(e tree.Entry) error {
	dir, err := s.dir(e.Dir)
	if dir.stable {
		s.add(join(dir.path, e.Name))
	}
	return err
}

func (s *suspects) add(p format.Path) {
	if s.top == "" || strings.HasPrefix(string(p), string(s.top)+"/") {
		s.found = append(s.found, p)
	}
}

// dir tells whether a directory is stable, and if so its path.
func (s *suspects) dir(ino uint64) (stableDir, error) {
	if dir, known := s.dirs[ino]; known {
		return dir, nil
	}
	s.dirs[ino] = stableDir{}
	names, err := s.Tree.CommittedNames(meta.Snapshot{Number: s.older}.Ino(ino))
	if err != nil || len(names) == 0 {
		return stableDir{}, err
	}
	parent, name := names[0].Dir&meta.MaxIno, names[0].Name
	above, err := s.dir(parent)
	if !above.stable {
		return stableDir{}, err
	}
	there, err := s.lookup(meta.Snapshot{Number: s.newer}.Ino(parent), name)
	dir := stableDir{join(above.path, name), there.Ino&meta.MaxIno == ino}
	if !dir.stable {
		s.add(dir.path) // if it has been moved just now, no other page has it
	}
	s.dirs[ino] = dir
	return dir, err
}
