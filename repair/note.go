package repair

import (
	"context"
	"time"

	"github.com/rcfs/rcfs/internal/volume"
)

func (o ScrubOptions) kind() string {
	switch {
	case o.Quick:
		return "quick"
	case o.Sampled && o.Sample < 1:
		return "sampled"
	}
	return "full"
}

// noteScrub makes the pass the volume's last scrub, unless it was interrupted or a dry run.
func (p *pass) noteScrub(ctx context.Context, kind string) {
	if ctx.Err() == nil && !p.options.DryRun {
		p.NoteScrub(volume.LastScrub{
			Ended: time.Now(), Kind: kind, FragmentsRepaired: p.report.FragmentsRepaired, Problems: len(p.report.Problems),
		})
	}
}
