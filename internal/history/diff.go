package history

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
)

// A suspect takes about so many bytes beside its path.
const suspectBytes = 64

// Diff yields the changes at and below a path, depth first and in the order of names. It reads the rows that
// have changed between the two trees, and the directories that were added, removed or moved. Pages may
// be empty, and an error is the last thing it yields.
func Diff(ctx context.Context, source Source, pair Pair, top format.Path) iter.Seq2[ComparePage, error] {
	return func(yield func(ComparePage, error) bool) {
		if pair.Old == pair.New {
			return
		}
		paths, whole, err := gatherSuspects(ctx, source, pair, top)
		request := CompareRequest{Pair: pair, Whole: whole}
		for err == nil && len(paths) > 0 {
			request.Paths = paths[:min(len(paths), pathsPerRequest)]
			var page ComparePage
			page, err = source.Compare(ctx, request)
			if err == nil && !yield(page, nil) {
				return
			}
			paths, request.Begun, request.After = paths[page.Done:], page.Done < len(request.Paths), page.Last
		}
		if err != nil {
			yield(ComparePage{}, err)
		}
	}
}

// gatherSuspects returns the paths to compare, in order, and whether all below them is to be compared too.
func gatherSuspects(ctx context.Context, source Source, pair Pair, top format.Path) (paths []format.Path, whole bool, err error) {
	found, bytes := map[format.Path]bool{top: true}, 0
	for request := (SuspectsRequest{Pair: pair, Path: top}); !request.Cursor.Done; {
		page, err := source.Suspects(ctx, request)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, false, err
		}
		for _, p := range page.Paths {
			if !found[p] {
				found[p] = true
				bytes += suspectBytes + len(p)
			}
		}
		if page.Unstable || bytes > maxSuspectBytes {
			return []format.Path{top}, true, nil
		}
		request.Begun, request.Cursor = true, page.Cursor
	}
	return slices.SortedFunc(maps.Keys(found), comparePaths), false, nil
}

// comparePaths gives the order of a walk, in which a slash comes before any other byte.
func comparePaths(a, b format.Path) int {
	for i := range min(len(a), len(b)) {
		switch {
		case a[i] == b[i]:
		case a[i] == '/':
			return -1
		case b[i] == '/':
			return 1
		default:
			return cmp.Compare(a[i], b[i])
		}
	}
	return cmp.Compare(len(a), len(b))
}
