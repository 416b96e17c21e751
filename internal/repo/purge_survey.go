package repo

import (
	"cmp"
	"context"
	"errors"

	"github.com/rcfs/rcfs/meta"
)

// The parts of a [PurgeSurvey].
type (
	// PathSurvey is what one path has held, in all its versions.
	PathSurvey = meta.PathSurvey
	// PastPath is a path with the newest snapshot that has it.
	PastPath = meta.PastPath
)

// PurgeSurvey is what a purge would remove and leave, with an estimate of its cost.
type PurgeSurvey struct {
	meta.PurgeSurvey
	PacksToDelete, PacksToRepack int
	// BytesToRepack is what files need of those, before coding.
	BytesToRepack int64
}

// SurveyPurge takes paths that start at the root, and are not the root. It goes by what is committed.
func (r *Repo) SurveyPurge(ctx context.Context, paths []string) (PurgeSurvey, error) {
	found, surveyErr := r.index.SurveyPurge(ctx, paths)
	wasteful, wastefulErr := r.index.WastefulPacks(ctx)
	if err := cmp.Or(surveyErr, wastefulErr); err != nil {
		return PurgeSurvey{}, err
	}
	needed := map[meta.ID]int64{}
	for id := range found.Freed {
		p, err := r.index.Pack(id)
		if err != nil && !errors.Is(err, meta.ErrNotFound) {
			return PurgeSurvey{}, err
		}
		needed[id] = p.Size
	}
	for _, u := range wasteful {
		needed[u.Pack] = u.Live
	}
	s := PurgeSurvey{PurgeSurvey: found}
	for id, bytes := range needed {
		if left := bytes - found.Freed[id]; left > 0 {
			s.PacksToRepack, s.BytesToRepack = s.PacksToRepack+1, s.BytesToRepack+left
		} else {
			s.PacksToDelete++
		}
	}
	return s, nil
}
