package chart

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/model"
)

// Tradeoff draws unavailability against repair traffic as n grows, for the question's k and for twice
// that. With k=7 these are the paper's Figures 4 and 5 for one environment.
func Tradeoff(path string, q model.Question) error {
	if q.Availability == 1 || q.FailureRate == 0 {
		return advice.Add(errors.New("peers that are always up or never fail leave no trade-off to draw"), advice.DropPlot)
	}
	doubled := q
	doubled.K *= 2
	left, err := tradeoffPanel(q)
	if err != nil {
		return err
	}
	right, err := tradeoffPanel(doubled)
	if err != nil {
		return err
	}
	return save(path, 400, left, right)
}

func tradeoffPanel(q model.Question) (*plot.Plot, error) {
	p := newPanel(fmt.Sprintf("k = %d, a = %.4g, f = %.3g a day", q.K, q.Availability, q.FailureRate),
		"repair traffic (kB/s)", "unavailability")
	target := q.Target
	q.Target = min(target/100, 1e-4) // the lines run on past the target
	widest := 0.0
	for _, s := range model.Schemes() {
		last, _ := s.Least(q)
		points := curve(s, q, last.N)
		if err := lineStyles[s].draw(p, points); err != nil {
			return nil, err
		}
		widest = max(widest, last.BytesPerSecond/1000)
	}
	// The space on the right is the legend's.
	left, right := p.X.Min/1.1, widest*math.Pow(widest/p.X.Min, 0.4)
	if err := (lineStyle{"target", grey, true}).draw(p, plotter.XYs{{X: left, Y: target}, {X: right, Y: target}}); err != nil {
		return nil, err
	}
	p.Y.Min, p.Y.Max = q.Target, 1
	p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks125)
	p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decadeTicks)
	return p, nil
}

// curve returns a scheme's points up to some n, and one more. They thin out as n grows.
func curve(s model.Scheme, q model.Question, last int) (points plotter.XYs) {
	add := func(n int) {
		if at := s.At(n, q); at.Unavailability > 0 {
			points = append(points, plotter.XY{X: at.BytesPerSecond / 1000, Y: at.Unavailability})
		}
	}
	for n := s.K(q.K) + 1; n <= last; n += 1 + n/20 {
		add(n)
	}
	add(last + 1)
	return points
}

// logTicks125 marks a logarithmic axis at 1, 2 and 5 times each power of ten.
func logTicks125(low, high float64) (ticks []plot.Tick) {
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for _, step := range []float64{1, 2, 5} {
			if value := step * math.Pow(10, power); value >= low && value <= high {
				ticks = append(ticks, plot.Tick{Value: value, Label: fmt.Sprintf("%.6g", value)})
			}
		}
	}
	return ticks
}

// decadeTicks marks a logarithmic axis at up to ten powers of ten.
func decadeTicks(low, high float64) (ticks []plot.Tick) {
	top, bottom := int(math.Round(math.Log10(high))), int(math.Ceil(math.Log10(low)-1e-9))
	for power := top; power >= bottom; power -= 1 + (top-bottom)/10 {
		ticks = append(ticks, plot.Tick{Value: max(math.Pow10(power), low), Label: fmt.Sprintf("%.0e", math.Pow10(power))})
	}
	return ticks
}
