package chart

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/rcfs/rcfs/internal/model"
)

// Overhead draws the paper's Figure 2: what a repair downloads, in fragments of an MDS code, against k.
func Overhead(path string) error {
	const mostK = 32
	p := newPanel("Overhead of a repair, n = 2k", "k", "download ÷ size of an MDS fragment")
	for _, s := range []model.Scheme{model.RS, model.OMMDS, model.RC, model.MBR, model.RCPublished} {
		var points plotter.XYs
		for k := 1; k <= mostK; k++ {
			points = append(points, plotter.XY{X: float64(k), Y: float64(k) * s.Repair(2*k, k)})
		}
		if err := lineStyles[s].draw(p, points); err != nil {
			return err
		}
	}
	p.Y.Min, p.Y.Max = 1, 3
	p.X.Tick.Marker = plot.TickerFunc(integerTicks)
	return save(path, 480, p)
}
