package score

import (
	"bytes"
	"image/color"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

const (
	panelWidth, panelHeight = 330, 170
	panelsAcross            = 2
)

var blue, grey = color.RGBA{G: 0x72, B: 0xb2, A: 0xff}, color.Gray{Y: 0x99}

// Chart returns an SVG with a panel of medians for each time that was taken of several subjects,
// or nil if there is none. Subjects named after the first stand out.
func (b *Board) Chart() ([]byte, error) {
	shared, _ := b.measures()
	shared = slices.DeleteFunc(shared, func(m Measure) bool { return m.Unit != Seconds })
	if len(shared) == 0 {
		return nil, nil
	}
	tiles := draw.Tiles{
		Cols: min(len(shared), panelsAcross), Rows: (len(shared) + panelsAcross - 1) / panelsAcross,
		PadX: 20, PadY: 20, PadLeft: 8, PadRight: 12, PadTop: 8, PadBottom: 8,
	}
	var bars int
	for _, m := range shared {
		bars = max(bars, len(b.subjectsOf(m)))
	}
	canvas := vgsvg.New(vg.Length(tiles.Cols*panelWidth), vg.Length(tiles.Rows*panelHeight))
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for i, m := range shared {
		p, err := b.panel(m, bars)
		if err != nil {
			return nil, err
		}
		p.Draw(tiles.At(page, i%panelsAcross, i/panelsAcross))
	}
	var image bytes.Buffer
	_, err := canvas.WriteTo(&image)
	return image.Bytes(), err
}

// panel has room for so many bars, so that all panels space theirs alike.
func (b *Board) panel(m Measure, bars int) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text = m.Name
	subjects := b.subjectsOf(m)
	slices.Reverse(subjects) // the axis runs upward
	var ends plotter.XYLabels
	for i, subject := range subjects {
		median := b.series(m.Of(subject)).median()
		bar, err := plotter.NewBarChart(plotter.Values{median.Value}, 12)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.Color, bar.LineStyle.Width = true, float64(i), grey, 0
		if strings.HasPrefix(subject, b.Subjects[0]) {
			bar.Color = blue
		}
		p.Add(bar)
		ends.XYs, ends.Labels = append(ends.XYs, plotter.XY{X: median.Value, Y: float64(i)}), append(ends.Labels, median.String())
	}
	labels, err := plotter.NewLabels(ends)
	if err != nil {
		return nil, err
	}
	labels.Offset = vg.Point{X: 4, Y: -3}
	p.Add(labels)
	p.NominalY(subjects...)
	p.HideX()
	p.X.Max *= 1.05
	p.Y.Max = float64(len(subjects)) - 0.5
	p.Y.Min, p.Y.Padding = p.Y.Max-float64(bars), 10
	return p, nil
}
