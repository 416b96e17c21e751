// Package chart draws the results of the model and of simulations, as SVG or PNG.
package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rcfs/rcfs/internal/model"
)

const panelHeight = 300

func formatOf(path string) string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
}

// CheckPath reports what would keep a chart from being saved, as far as that shows without writing.
func CheckPath(path string) error {
	if format := formatOf(path); format != "svg" && format != "png" {
		return fmt.Errorf("the plot %q has no known format; end its name in .svg or .png", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no directory for the plot %q; make it, or name another file", path)
	}
	return nil
}

// save draws panels of one width side by side.
func save(path string, width vg.Length, panels ...*plot.Plot) error {
	canvas, err := draw.NewFormattedCanvas(width*vg.Length(len(panels)), panelHeight, formatOf(path))
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: 1, Cols: len(panels), PadX: 20, PadLeft: 8, PadRight: 12, PadTop: 8, PadBottom: 8}
	for i, p := range panels {
		p.Draw(tiles.At(page, i, 0))
	}
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return err
	}
	if err := os.WriteFile(path, image.Bytes(), 0o666); err != nil {
		return fmt.Errorf("%w; name another file for the plot", err)
	}
	return nil
}

func newPanel(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Legend.Top, p.Legend.Padding = true, 2
	p.Legend.TextStyle.Font.Size = 10
	return p
}

// A lineStyle is how a line is drawn and named. The colours are Okabe and Ito's, which stay apart for the
// colour-blind. Schemes that no volume can use are dashed.
type lineStyle struct {
	label  string
	color  uint32
	dashed bool
}

const (
	black, grey, orange, sky     = 0x000000, 0x999999, 0xe69f00, 0x56b4e9
	green, blue, vermilion, pink = 0x009e73, 0x0072b2, 0xd55e00, 0xcc79a7
)

var lineStyles = map[model.Scheme]lineStyle{
	model.Replica:     {"replica", grey, false},
	model.RS:          {"rs", pink, false},
	model.Ideal:       {"ideal", black, true},
	model.Hybrid:      {"hybrid", orange, false},
	model.OMMDS:       {"ommds", sky, false},
	model.MBR:         {"mbr", green, false},
	model.RC:          {"rc, sustainable", blue, false},
	model.RCPublished: {"rc, as published", vermilion, true},
}

// draw adds a line to a panel, unless it has no points.
func (s lineStyle) draw(p *plot.Plot, points plotter.XYs) error {
	if len(points) == 0 {
		return nil
	}
	line, err := plotter.NewLine(points)
	if err != nil {
		return err
	}
	line.Width = 1.4
	line.Color = color.RGBA{R: uint8(s.color >> 16), G: uint8(s.color >> 8), B: uint8(s.color), A: 0xff}
	if s.dashed {
		line.Dashes = []vg.Length{4, 3}
	}
	p.Add(line)
	p.Legend.Add(s.label, line)
	return nil
}
