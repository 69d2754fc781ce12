package bench

import (
	"fmt"
	"html/template"
	"slices"
	"unicode/utf8"

	"tagway/internal/format/inert"
)

// A chart goes into the page as an image, where nothing in it can act on the page.
type chart struct {
	Source template.URL
	Text   string
}

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}

const (
	lineHeight = 18
	margin     = 24
	axisHeight = 2*lineHeight + 6 // below the plot: the ticks' labels and the axis's own
)

// charts draws each column that the table marks.
func (t *table) charts() (charts []chart) {
	for _, column := range t.Plot {
		rows := slices.DeleteFunc(slices.Clone(t.Rows), func(r *row) bool { return len(r.cell(column).Samples) == 0 })
		if len(rows) < 2 {
			continue
		}
		var c canvas
		if t.Axis == "" {
			c.bars(rows, column)
		} else {
			c.lines(rows, column, t.Axis)
		}
		charts = append(charts, chart{c.image(), fmt.Sprintf("Chart of %s, from the table below", rows[0].cell(column).heading())})
	}
	return charts
}

// bars draws a bar for each row. A name is anchored by its end, so that in no font does it reach its bar.
func (c *canvas) bars(rows []*row, column string) {
	var names []string
	var left, most, highest float64
	for _, r := range rows {
		name := inert.Text(r.Name)
		if utf8.RuneCountInString(name) > 40 {
			name = fmt.Sprintf("%.39s…", name)
		}
		names, left = append(names, name), max(left, min(textWidth(name), canvasWidth*0.6))
		most, highest = max(most, r.cell(column).Median), max(highest, r.cell(column).Max)
	}
	bottom := float64(lineHeight * len(rows))
	// One stray sample must not flatten every bar.
	x := linearScale(min(highest, 1.5*most), max(left+8, margin), canvasWidth-margin)
	c.height = bottom + axisHeight
	c.across(x, 0, bottom, rows[0].cell(column).heading())
	for i, r := range rows {
		cell, y := r.cell(column), lineHeight*(float64(i)+0.5)
		c.text(x.from-8, y, "end", names[i])
		c.line(x.from, y, x.at(cell.Median), y, palette[0], 12)
		c.line(x.at(cell.Min), y, x.at(cell.Max), y, ink, 1)
	}
}

// lines draws a line for each series, under their legend.
func (c *canvas) lines(rows []*row, column, axis string) {
	var names []string
	var xs, ys []float64
	for _, r := range rows {
		if !slices.Contains(names, r.Series) {
			names = append(names, r.Series)
		}
		xs, ys = append(xs, r.X), append(ys, r.cell(column).Min, r.cell(column).Max)
	}
	const left, plotHeight = 76, 220
	top := lineHeight * (float64(len(names)) + 0.5)
	bottom := top + plotHeight
	x, y := fittingScale(xs, left, canvasWidth-2*margin), fittingScale(ys, bottom, top)
	c.height = bottom + axisHeight
	c.across(x, top, bottom, axis)
	c.upwards(y, x.from, x.to, rows[0].cell(column).heading())
	for i, name := range names {
		colour, legend := palette[i%len(palette)], lineHeight*(float64(i)+0.5)
		c.line(left, legend, left+20, legend, colour, 2)
		c.text(left+28, legend, "start", inert.Text(name))
		points := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return r.Series != name })
		for n, r := range points {
			cell, before := r.cell(column), points[max(n-1, 0)]
			c.line(x.at(before.X), y.at(before.cell(column).Median), x.at(r.X), y.at(cell.Median), colour, 2)
			c.line(x.at(r.X), y.at(cell.Min), x.at(r.X), y.at(cell.Max), colour, 1)
			c.dot(x.at(r.X), y.at(cell.Median), colour)
		}
	}
}
