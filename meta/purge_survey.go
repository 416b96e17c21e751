package meta

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
)

// PurgeSurvey is what a purge of some paths would remove, and what it would leave.
type PurgeSurvey struct {
	// Paths has an item for each path, in their order. A file or a chunk counts for the first that has it.
	Paths []PathSurvey
	// Freed has for some packs how many of their bytes no file would need any more.
	Freed map[ID]int64
	// Copies are the other paths that have some of the content, or any version of one of the files. Lookalikes are named
	// like a temporary file of rsync. Each list has at most 100, and More says that one was cut.
	Copies, Lookalikes []PastPath
	More               bool
}

// PathSurvey is what one path has held, in all its versions.
type PathSurvey struct {
	Whereabouts
	// Earlier are the other paths among its Names.
	Earlier []string
	// Files counts all but directories, and Bytes is the size of their distinct chunks.
	Files, Bytes int64
}

// PastPath is a path with the newest snapshot that has it, which is 0 for the current tree.
type PastPath struct {
	Path     string
	Snapshot uint64
}

const maxPastPaths = 100

// SurveyPurge takes paths as [DB.Whereabouts] does. Its memory grows with the directories below them.
func (db *DB) SurveyPurge(ctx context.Context, paths []string) (survey PurgeSurvey, err error) {
	err = db.readPast(ctx, func(t pastTrees) error {
		s := surveyor{
			pastTrees: t, PurgeSurvey: PurgeSurvey{Paths: make([]PathSurvey, len(paths)), Freed: map[ID]int64{}},
			removed: map[place][]stretch{}, files: numberSet{}, chunks: numberSet{},
		}
		err := s.survey(paths)
		survey = s.PurgeSurvey
		return err
	})
	return survey, err
}

// place is a name in a directory or, without a name, all of them.
type place struct {
	dir  uint64
	name string
}

// numberSet takes little memory for numbers that lie close together.
type numberSet map[uint64]uint64

// add reports whether the number is new.
func (s numberSet) add(number uint64) bool {
	before := s[number/64]
	s[number/64] |= 1 << (number % 64)
	return s[number/64] != before
}

type surveyor struct {
	pastTrees
	PurgeSurvey
	removed       map[place][]stretch
	files, chunks numberSet // those that have been counted
}

func (s *surveyor) survey(paths []string) error {
	tops, lookalikes := make([][]pastEntry, len(paths)), []pastEntry(nil)
	for i, path := range paths {
		found, similar, err := s.find(path)
		if err != nil {
			return err
		}
		tops[i], lookalikes, s.Paths[i].Whereabouts = found, append(lookalikes, similar...), s.whereabouts(found)
		if s.Paths[i].Earlier, err = s.otherPaths(path, found); err != nil {
			return err
		}
		for _, e := range found {
			s.removed[place{e.Dir, e.Name}] = append(s.removed[place{e.Dir, e.Name}], e.stretch)
			if err := s.descend(e, s.noteDirectory); err != nil {
				return err
			}
		}
	}
	for i, found := range tops {
		for _, top := range found {
			if err := s.descend(top, func(e pastEntry) error { return s.countFile(e, &s.Paths[i]) }); err != nil {
				return err
			}
		}
	}
	_, err := s.listSurvivors(lookalikes, &s.Lookalikes)
	return err
}

// otherPaths returns the paths, but for one, that some entries have in any tree.
func (t pastTrees) otherPaths(path string, entries []pastEntry) (others []string, _ error) {
	own, err := t.walk(strings.Split(strings.TrimPrefix(path, "/"), "/"))
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		if slices.Contains(own, e) {
			continue
		}
		for _, number := range t.in(e.stretch) {
			p, err := t.pathOf(e.Entry, number)
			if err != nil {
				return nil, err
			}
			if p.Path != path && !slices.Contains(others, p.Path) {
				others = append(others, p.Path)
			}
		}
	}
	return others, nil
}

// descend visits an entry and all below it.
func (s *surveyor) descend(e pastEntry, visit func(pastEntry) error) error {
	if err := visit(e); err != nil || e.Type != syscall.S_IFDIR {
		return err
	}
	return s.eachChild(e.Ino, e.stretch, func(child pastEntry) error { return s.descend(child, visit) })
}

func (s *surveyor) noteDirectory(e pastEntry) error {
	if e.Type == syscall.S_IFDIR {
		s.removed[place{dir: e.Ino}] = append(s.removed[place{dir: e.Ino}], e.stretch)
	}
	return nil
}

func (s *surveyor) countFile(e pastEntry, sums *PathSurvey) error {
	if e.Type == syscall.S_IFDIR {
		return nil
	}
	if s.files.add(e.Ino) {
		sums.Files++
		links, err := s.entries(stretch{1, endless}, `ino = ?3`, e.Ino)
		if err == nil {
			_, err = s.listSurvivors(links, &s.Copies)
		}
		if err != nil {
			return err
		}
	}
	chunks, err := all(s.db, scanChunk, `SELECT * FROM chunks WHERE id IN (SELECT chunk FROM (`+selectInStretch("extents", `ino = ?3`)+`))`,
		e.from, e.until, e.Ino)
	if err != nil {
		return err
	}
	for _, c := range chunks {
		if !s.chunks.add(c.ID) {
			continue
		}
		sums.Bytes += c.Size
		users, err := all(s.db, scanPastEntry, usersOfChunk, c.ID)
		if err != nil {
			return err
		}
		stays, err := s.listSurvivors(users, &s.Copies)
		if err != nil {
			return err
		}
		if !stays {
			s.Freed[c.Pack] += c.Length
		}
	}
	return nil
}

// usersOfChunk gives the names of the files that need a chunk, each for the stretch in which it does.
var usersOfChunk = fmt.Sprintf(`SELECT n.dir, n.name, n.ino, n.type, max(n.born, e.born), min(iif(n.died, n.died, %[1]d), iif(e.died, e.died, %[1]d))
	FROM (SELECT DISTINCT ino, born, died FROM extents WHERE chunk = ?) e CROSS JOIN entries n ON n.ino = e.ino`, endless)

// listSurvivors adds to a list the paths of those entries that would stay somewhere, and reports whether any would.
func (s *surveyor) listSurvivors(entries []pastEntry, list *[]PastPath) (stays bool, _ error) {
	for _, e := range entries {
		number := s.lastKept(e)
		stays = stays || number > 0
		if number == 0 || s.More && len(*list) == maxPastPaths {
			continue
		}
		p, err := s.pathOf(e.Entry, number)
		if err != nil {
			return false, err
		}
		switch i := slices.IndexFunc(*list, func(known PastPath) bool { return known.Path == p.Path }); {
		case i < 0 && len(*list) == maxPastPaths:
			s.More = true
		case i < 0:
			*list = append(*list, p)
		case cmp.Or((*list)[i].Snapshot, endless) < number:
			(*list)[i] = p
		}
	}
	return stays, nil
}

// lastKept returns the highest number of a tree that would keep an entry, or 0.
func (s *surveyor) lastKept(e pastEntry) uint64 {
	removed := slices.Concat(s.removed[place{dir: e.Dir}], s.removed[place{e.Dir, e.Name}])
	for left := s.in(e.stretch); len(left) > 0; {
		last := left[len(left)-1]
		i := slices.IndexFunc(removed, func(r stretch) bool { return r.from <= last && last < r.until })
		if i < 0 {
			return last
		}
		left = s.in(stretch{e.from, removed[i].from})
	}
	return 0
}

// pathOf returns the path that an entry has in one tree.
func (t pastTrees) pathOf(e Entry, number uint64) (PastPath, error) {
	p := PastPath{Path: "/" + e.Name, Snapshot: number % t.now()}
	for e.Dir != topIno {
		above, err := t.entries(stretch{number, number + 1}, `ino = ?3`, e.Dir)
		if err != nil || len(above) == 0 {
			return p, cmp.Or(err, ErrNotFound)
		}
		e = above[0].Entry
		p.Path = "/" + e.Name + p.Path
	}
	return p, nil
}
