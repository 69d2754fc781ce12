package bench

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A chart goes into the page as an image, where nothing in it can act on the page.
type chart struct {
	Source template.URL
	Text   string
}

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}}

// charts draws each column that the table marks.
func (t *table) charts() (charts []chart, err error) {
	for _, column := range t.Plot {
		rows := slices.DeleteFunc(slices.Clone(t.Rows), func(r *row) bool { return len(r.cell(column).Samples) == 0 })
		if len(rows) < 2 {
			continue
		}
		p, heading, height := newPlot(), rows[0].cell(column).heading(), vg.Length(240)
		if t.Axis == "" {
			p.X.Label.Text, height = heading, vg.Length(45+15*len(rows))
			err = addBars(p, rows, column)
		} else {
			p.X.Label.Text, p.Y.Label.Text = t.Axis, heading
			err = addLines(p, rows, column)
		}
		if err != nil {
			return nil, fmt.Errorf("drawing %s: %w", t.Title, err)
		}
		canvas, svg := vgsvg.New(420, height), &bytes.Buffer{}
		p.Draw(draw.Crop(draw.New(canvas), 0, -12, 0, -6))
		if _, err := canvas.WriteTo(svg); err != nil {
			return nil, err
		}
		source := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())
		charts = append(charts, chart{template.URL(source), fmt.Sprintf("Chart of %s, from the table below", heading)})
	}
	return charts, nil
}

func newPlot() *plot.Plot {
	p := plot.New()
	for _, f := range []*font.Font{
		&p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font, &p.Legend.TextStyle.Font,
	} {
		f.Variant, f.Size = "Sans", 9.5
	}
	p.Legend.Top, p.Legend.Left, p.Legend.Padding, p.Legend.XOffs = true, true, 3, 6
	return p
}

type whiskers struct {
	plotter.XYs
	plotter.XErrors
	plotter.YErrors
}

func (w *whiskers) add(x, y float64, c *cell) {
	reach := struct{ Low, High float64 }{c.Median - c.Min, c.Max - c.Median}
	w.XYs, w.XErrors, w.YErrors = append(w.XYs, plotter.XY{X: x, Y: y}), append(w.XErrors, reach), append(w.YErrors, reach)
}

func addBars(p *plot.Plot, rows []*row, column string) error {
	var names []string
	var values plotter.Values
	var w whiskers
	for _, r := range slices.Backward(rows) { // the first on top
		c := r.cell(column)
		w.add(c.Median, float64(len(names)), c)
		names, values = append(names, fmt.Sprintf("%.44s", printable(r.Name))), append(values, c.Median)
	}
	bars, err := plotter.NewBarChart(values, 10)
	ranges, err2 := plotter.NewXErrorBars(w)
	if err = errors.Join(err, err2); err != nil {
		return err
	}
	bars.Horizontal, bars.Color, bars.LineStyle.Width, ranges.CapWidth = true, palette[0], 0, 0
	p.Add(bars, ranges)
	p.NominalY(names...)
	p.X.Max = min(p.X.Max, 1.5*slices.Max(values)) // or one stray sample flattens every bar
	p.X.Min, p.X.Tick.Marker = 0, plainTicks{plot.DefaultTicks{}}
	return nil
}

func addLines(p *plot.Plot, rows []*row, column string) error {
	series, names := map[string]*whiskers{}, []string{}
	for _, r := range rows {
		if series[r.Series] == nil {
			series[r.Series], names = &whiskers{}, append(names, r.Series)
		}
		series[r.Series].add(r.X, r.cell(column).Median, r.cell(column))
	}
	for i, name := range names {
		line, points, err := plotter.NewLinePoints(series[name])
		ranges, err2 := plotter.NewYErrorBars(series[name])
		if err = errors.Join(err, err2); err != nil {
			return err
		}
		ink := palette[i%len(palette)]
		line.Color, points.Color, ranges.Color, points.Shape = ink, ink, ink, draw.CircleGlyph{}
		p.Add(line, points, ranges)
		p.Legend.Add(printable(name), line, points)
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		if axis.Min > 0 && axis.Max > 30*axis.Min {
			axis.Scale, axis.Tick.Marker = plot.LogScale{}, plainTicks{plot.LogTicks{}}
			axis.Min = math.Pow(10, math.Floor(math.Log10(axis.Min)))
		} else {
			axis.Min, axis.Tick.Marker = 0, plainTicks{plot.DefaultTicks{}}
		}
	}
	return nil
}

// plainTicks labels an axis as the tables write numbers.
type plainTicks struct{ plot.Ticker }

func (t plainTicks) Ticks(least, most float64) []plot.Tick {
	ticks := t.Ticker.Ticks(least, most)
	for i, tick := range ticks {
		if tick.Label != "" {
			ticks[i].Label = number(tick.Value)
		}
	}
	return ticks
}
