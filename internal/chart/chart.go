// Package chart draws panels of curves as SVG or PNG, in one style.
package chart

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"strings"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Figure is panels, one below the other unless they are diagrams.
type Figure []Panel

// A Panel is one pair of axes. Its legend stands beside it, so that it covers no data.
type Panel struct {
	Title, X, Y string
	LogY        bool
	// UnixX says that X is a time, in seconds since 1970. Categories, if set, name the whole numbers of X.
	UnixX      bool
	Categories []string
	// Diagram is a square from −1.3 to 1.3 with no axes.
	Diagram bool
	Series  []Series
}

// A Series is a curve. One without a name is not in the legend.
type Series struct {
	Name  string
	X, Y  []float64
	Style Style
	// Color is an index of the palette, or [Grey].
	Color int
}

// A Style is how a series is drawn.
type Style int

// The styles.
const (
	Solid Style = iota
	Dashed
	Steps
	Points
	SolidPoints
	Label // its name, at its first point
)

// Grey is the color of guides.
const Grey = -1

func (s Series) color() color.Color {
	if s.Color == Grey {
		return color.Gray{Y: 165}
	}
	// Okabe and Ito's colors, which stay apart for readers who are color-blind.
	palette := []uint32{0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x333333, 0x8C6D31}
	rgb := palette[s.Color%len(palette)]
	return color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 255}
}

func sans(points vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: points}
}

// Render draws a figure in the format "svg" or "png".
func (f Figure) Render(format string) ([]byte, error) {
	const width, legendWidth = 620, 130
	rows, columns, height := len(f), 1, vg.Length(190)
	if len(f) == 1 {
		height = 260
	}
	if f[0].Diagram {
		rows, columns, height = (len(f)+1)/2, 2, (width-legendWidth)/2+25
	}
	var canvas vg.CanvasWriterTo
	switch height *= vg.Length(rows); strings.ToLower(format) {
	case "svg":
		canvas = vgsvg.New(width, height)
	case "png":
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}
	default:
		return nil, fmt.Errorf("a plot is svg or png, not %q", format)
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	plots, legends := make([][]*plot.Plot, rows), make([]plot.Legend, len(f))
	for i := range plots {
		plots[i] = make([]*plot.Plot, columns)
	}
	for i, panel := range f {
		var err error
		if plots[i/columns][i%columns], legends[i], err = panel.plot(); err != nil {
			return nil, err
		}
	}
	areas := plot.Align(plots, draw.Tiles{Rows: rows, Cols: columns, PadY: 14, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 10}, draw.Crop(page, 0, -legendWidth, 0, 0))
	for i := range f {
		area := areas[i/columns][i%columns]
		if plots[i/columns][i%columns].Draw(area); i%columns == 0 {
			area.Min.X, area.Max.X, area.Max.Y = width-legendWidth, width, area.Max.Y-20
			legends[i].Draw(area)
		}
	}
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	return out.Bytes(), err
}

func (panel Panel) plot() (*plot.Plot, plot.Legend, error) {
	p, legend := plot.New(), plot.NewLegend()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, p.Title.Padding = panel.Title, panel.X, panel.Y, 6
	p.Title.TextStyle.Font, legend.TextStyle.Font, legend.Top, legend.Left, legend.Padding = sans(12), sans(10), true, true, 3
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font, axis.Label.Padding, axis.Tick.Marker = sans(11), sans(10), 4, plot.TickerFunc(roundTicks)
	}
	if !panel.Diagram {
		grid := plotter.NewGrid()
		grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
		p.Add(grid)
	}
	for _, s := range panel.Series {
		thumbnails, err := s.add(p, panel.LogY)
		if err != nil {
			return nil, legend, fmt.Errorf("%s: %w", panel.Title, err)
		}
		if name := []rune(s.Name); len(name) > 0 && thumbnails != nil {
			legend.Add(string(name[:min(len(name), 22)]), thumbnails...)
		}
	}
	panel.scale(p)
	return p, legend, nil
}

func (s Series) add(p *plot.Plot, logY bool) ([]plot.Thumbnailer, error) {
	const floor = 1e-16
	points := make(plotter.XYs, len(s.X))
	for i := range points {
		if points[i].X, points[i].Y = s.X[i], s.Y[i]; logY {
			// On gonum's own log scale the axis's label pushes the data down.
			points[i].Y = math.Log10(max(s.Y[i], floor))
		}
	}
	if len(points) == 0 {
		return nil, nil
	}
	if s.Style == Label {
		labels, err := plotter.NewLabels(plotter.XYLabels{XYs: points[:1], Labels: []string{s.Name}})
		if err == nil {
			labels.TextStyle[0].Font, labels.TextStyle[0].XAlign, labels.TextStyle[0].YAlign = sans(11), draw.XCenter, draw.YCenter
			p.Add(labels)
		}
		return nil, err
	}
	line, dots, err := plotter.NewLinePoints(points)
	if err != nil {
		return nil, err
	}
	line.Color, line.Width, dots.Color, dots.Shape, dots.Radius = s.color(), 1.3, s.color(), draw.CircleGlyph{}, 2.6
	switch s.Style {
	case Points:
		p.Add(dots)
		return []plot.Thumbnailer{dots}, nil
	case SolidPoints:
		p.Add(line, dots)
		return []plot.Thumbnailer{line, dots}, nil
	case Dashed:
		line.Dashes = []vg.Length{4, 3}
	case Steps:
		line.StepStyle, line.Width = plotter.PostStep, 0.8
	}
	p.Add(line)
	return []plot.Thumbnailer{line}, nil
}

func (panel Panel) scale(p *plot.Plot) {
	if p.X.Min > p.X.Max { // nothing was drawn
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, 1, 0, 1
	}
	switch {
	case panel.Diagram:
		p.HideAxes()
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -1.3, 1.3, -1.3, 1.3
	case panel.LogY:
		p.Y.Min, p.Y.Max, p.Y.Tick.Marker = math.Ceil(p.Y.Min)-1, math.Ceil(p.Y.Max), plot.TickerFunc(decadeTicks)
	default:
		margin := max((p.Y.Max-p.Y.Min)/20, 1e-6)
		p.Y.Min, p.Y.Max = p.Y.Min-margin, p.Y.Max+margin
	}
	if panel.UnixX {
		layout := "15:04:05"
		if p.X.Max-p.X.Min > 86400 {
			layout = "Jan 2 15:04"
		}
		p.X.Max = max(p.X.Max, p.X.Min+10)
		p.X.Tick.Marker = plot.TimeTicks{Ticker: plot.TickerFunc(roundTicks), Format: layout, Time: plot.UnixTimeIn(time.Local)}
	}
	if panel.Categories != nil {
		p.NominalX(panel.Categories...)
		p.X.Min, p.X.Max = -0.5, float64(len(panel.Categories))-0.5
	}
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= factor
		}
	}
	for n := math.Ceil(low / step); n*step <= high && len(ticks) < 10; n++ {
		ticks = append(ticks, plot.Tick{Value: n * step, Label: fmt.Sprintf("%.9g", n*step+0)})
	}
	return ticks
}

func decadeTicks(low, high float64) (ticks []plot.Tick) {
	for n := high; n >= low; n -= 1 + math.Floor((high-low)/9) {
		ticks = append(ticks, plot.Tick{Value: n, Label: strings.Replace(fmt.Sprint("1e", int(n)), "1e0", "1", 1)})
	}
	return ticks
}
