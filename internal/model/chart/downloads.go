package chart

import (
	"fmt"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/rcfs/rcfs/internal/model/churn"
)

// Downloads draws what each repair of a simulation downloaded, beside the bound, and marks where
// data was lost.
func Downloads(path string, r churn.Result) error {
	title := fmt.Sprintf("%s, n = %d, k = %d, %d helpers", r.Code, r.N, r.K, r.Helpers)
	if r.Unguarded {
		title += ", unguarded"
	}
	p := newPanel(title, "repair", "download ÷ size of the pack")
	var each plotter.XYs
	for i, download := range r.Downloads {
		each = append(each, plotter.XY{X: float64(i) + 0.5, Y: download}, plotter.XY{X: float64(i) + 1.5, Y: download})
	}
	top := 1.1 * max(slices.Max(r.Downloads), r.Bound)
	level := func(y float64) plotter.XYs { return plotter.XYs{{X: 0, Y: y}, {X: float64(r.Repairs + 1), Y: y}} }
	mark := func(repair int) plotter.XYs {
		if repair == 0 {
			return nil
		}
		return plotter.XYs{{X: float64(repair), Y: 0}, {X: float64(repair), Y: top}}
	}
	failedAt := 0
	if r.FirstFailure != nil {
		failedAt = r.FirstFailure.Repair
	}
	for _, line := range []struct {
		lineStyle
		points plotter.XYs
	}{
		{lineStyle{"each repair", sky, false}, each},
		{lineStyle{fmt.Sprintf("mean, %.3f", r.MeanDownload), blue, false}, level(r.MeanDownload)},
		{lineStyle{fmt.Sprintf("bound, %.3f", r.Bound), black, true}, level(r.Bound)},
		{lineStyle{"some k fragments no longer decode", orange, false}, mark(failedAt)},
		{lineStyle{"the pack is gone", vermilion, false}, mark(r.LostAt)},
	} {
		if err := line.draw(p, line.points); err != nil {
			return err
		}
	}
	p.Y.Min, p.Y.Max = 0, 1.3*top // the space above is the legend's
	p.X.Tick.Marker = plot.TickerFunc(integerTicks)
	return save(path, 480, p)
}

// integerTicks marks an axis that counts, at round numbers.
func integerTicks(low, high float64) (ticks []plot.Tick) {
	step := 1
	for i := 0; float64(10*step) < high; i++ {
		step = step * []int{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10, 20, ...
	}
	for n := 0; float64(n) <= high; n += step {
		if float64(n) >= low {
			ticks = append(ticks, plot.Tick{Value: float64(n), Label: strconv.Itoa(n)})
		}
	}
	return ticks
}
