package repair

import (
	"cmp"
	"context"
	"errors"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/volume"
)

// A pack from which a file has just been given data is tried this often.
const recodeRounds = 3

// Recoding says what a recode did, or in a dry run would do, and the state that it left.
type Recoding struct {
	Code          string  `json:"code"`
	N             int     `json:"n"`
	K             int     `json:"k"`
	StorageFactor float64 `json:"storage_factor"`
	PacksRecoded  int     `json:"packs_recoded"`
	// RecodedBytes is what files needed of those, before coding.
	RecodedBytes  int64 `json:"recoded_bytes"`
	DownloadBytes int64 `json:"download_bytes"`
	UploadBytes   int64 `json:"upload_bytes"`

	State            volume.Health                 `json:"state"`
	LossesSurvivable int                           `json:"losses_survivable"`
	OldCodes         volume.List[volume.CodeInUse] `json:"old_codes"`
	DamagedFiles     volume.List[volume.Path]      `json:"damaged_files"`
	// MoreDamagedFiles says that those are only the first.
	MoreDamagedFiles bool `json:"more_damaged_files,omitempty"`
	// Errors are what could not be done, and Advice is what to do about the state.
	Errors []error       `json:"-"`
	Advice volume.Advice `json:"-"`

	// Problems are the texts of Errors. Next is Advice in words, which only the rcfs command fills in.
	Problems volume.List[string] `json:"problems"`
	Next     string              `json:"next,omitempty"`
}

// Recode commits a code for new packs, and then stores what files need of all others in it. An
// old pack is deleted once a new one with all its fragments has taken its place; what cannot be
// read stays where it is. With the empty spec it finishes an earlier run.
func (k *Keeper) Recode(ctx context.Context, spec volume.CodeSpec, options Options, progress Progress) (Recoding, error) {
	end, err := k.begin(ctx, !options.DryRun)
	if err != nil {
		return Recoding{}, err
	}
	defer end()
	code, err := k.repo.ResolveCode(repo.CodeSpec(spec))
	if err != nil {
		return Recoding{}, err
	}
	target := meta.Settings{Code: code.Name(), N: code.N(), K: code.K()}
	p := k.newPass(options, progress)
	todo, err := p.checkRecode(ctx, target)
	if err != nil {
		return Recoding{}, err
	}
	if options.DryRun {
		p.freed.PacksRepacked, p.freed.RepackedBytes = len(todo.queue), todo.live
	} else if err := p.recode(ctx, target); err != nil {
		return Recoding{}, err
	}
	status, err := p.status(ctx)
	r := Recoding{
		Code: target.Code, N: target.N, K: target.K, StorageFactor: code.StorageFactor(),
		PacksRecoded: p.freed.PacksRepacked, RecodedBytes: p.freed.RepackedBytes,
		DownloadBytes: p.moving.Downloaded(), UploadBytes: p.moving.Uploaded(),
		State: status.State, LossesSurvivable: status.LossesSurvivable, OldCodes: status.OldCodes,
		DamagedFiles: status.DamagedFiles, MoreDamagedFiles: status.MoreDamagedFiles,
		Errors: p.report.Errors, Problems: p.report.Problems, Advice: status.Advice,
	}
	if spec == (volume.CodeSpec{}) && r.Advice.Step == "" {
		if wider, err := k.repo.ResolveCode(repo.CodeSpec{Code: target.Code}); err == nil && wider.N() > target.N {
			r.Advice = health.Advice{Step: health.WidenCode, N: wider.N()}
		}
	}
	return r, err
}

// checkRecode refuses to start what cannot finish. It changes nothing.
func (p *pass) checkRecode(ctx context.Context, target meta.Settings) (*backlog, error) {
	if err := p.repo.Log().Review(ctx).Err(); err != nil {
		return nil, err
	}
	todo, err := p.findBacklog(target, nil)
	if err == nil {
		err = p.checkFits(todo)
	}
	if err != nil {
		return nil, err
	}
	return todo, p.repo.Log().Quorum()
}

func (p *pass) recode(ctx context.Context, target meta.Settings) error {
	// A smaller k counts on each peer to have the whole log.
	p.repairLogs(ctx, false)
	if target != p.repo.Writer().Settings() {
		if err := p.repo.SetCode(ctx, target); err != nil {
			return err
		}
	}
	tried := map[meta.ID]bool{}
	for round := 0; ; round++ {
		// The index now gets the last packs that were begun in the old code.
		p.pending.DropOldOrphans()
		p.problem(ctx, p.pending.Flush())
		if err := p.retire(ctx); err != nil {
			return err
		}
		todo, err := p.findBacklog(target, tried)
		if err != nil {
			return err
		}
		// A pack that has lost its last file since retire is not in the queue, and takes another round.
		if todo.packs == 0 || round == recodeRounds {
			return p.checkpoint(ctx)
		}
		if err := p.rewrite(ctx, todo, tried); err != nil {
			return err
		}
	}
}

// rewrite works through a backlog, a new pack at a time, and notes the packs that are not worth
// another try.
func (p *pass) rewrite(ctx context.Context, todo *backlog, tried map[meta.ID]bool) error {
	traffic := func(live int64) int64 { return int64(float64(live) * (1 + p.repo.Writer().Code().StorageFactor())) }
	finished, stopTracking := p.track("recode", []packTask{{traffic: traffic(todo.live)}})
	defer stopTracking()
	for limit := p.repo.Writer().PackSize(); len(todo.queue) > 0; {
		some, live := nextSources(todo.queue, limit)
		// Files go on being written, and the reserve must not be used up for good.
		var unreadable bool
		held, err := p.heldOf(some)
		err = cmp.Or(err, p.checkFits(todo))
		if err == nil {
			unreadable, err = p.repackTogether(p.moving.Attach(ctx), some, live)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case repo.IsFull(err) && len(some) > 1:
			limit = 0
			continue
		case errors.Is(err, pack.ErrTooFewPeers):
			return advice.Add(err, advice.ResumeRecode)
		case err != nil && !errors.Is(err, repo.ErrPinned):
			return err
		}
		for _, u := range some {
			// Any other pack that is still there has been given to a file meanwhile, and is worth another round.
			if unreadable {
				tried[u.Pack] = true
			}
		}
		todo.drop(len(some), held)
		limit = p.repo.Writer().PackSize()
		finished.Add(traffic(live))
	}
	return nil
}
