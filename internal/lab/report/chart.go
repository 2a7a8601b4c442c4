package report

import (
	"bytes"
	"cmp"
	"image/color"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Chart is lines through points, which may have error bars.
type Chart struct {
	XLabel, YLabel string
	Series         []Series
	// Names, if set, label x = 0, 1, 2 and so on, and the points are not joined.
	Names      []string
	LogX, LogY bool
	// Percent makes the y axis end at 100. Any other linear one starts at 0, so
	// that a small difference looks small.
	Percent bool
	// Curve leaves out the marks on the points.
	Curve bool
}

// A Series is one line of a Chart.
type Series struct {
	Name   string
	Points []Point
}

// A Point has an error bar from Y-Margin to Y+Margin.
type Point struct{ X, Y, Margin float64 }

// Len implements plotter.XYer.
func (s Series) Len() int { return len(s.Points) }

// XY implements plotter.XYer.
func (s Series) XY(i int) (x, y float64) { return s.Points[i].X, s.Points[i].Y }

// margins are error bars that stop short of zero, as no figure is negative, and at a ceiling.
type margins struct {
	Series
	ceiling float64
}

// YError implements plotter.YErrorer.
func (m margins) YError(i int) (below, above float64) {
	p := m.Points[i]
	return min(p.Margin, 0.99*p.Y), min(p.Margin, m.ceiling-p.Y)
}

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xd5, 0x5e, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
	{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0x00, 0x00, 0x00, 0xff},
}

var glyphs = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{}, draw.CrossGlyph{}}

const (
	chartWidth  = 15 * vg.Centimeter
	chartHeight = 9 * vg.Centimeter
	padding     = 3 * vg.Millimeter
)

// A viewer that lacks the font takes its own, and DejaVu Sans or Verdana is up to this much wider.
const widestFont = 1.3

func newPlot(xLabel, yLabel string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		sans(style)
	}
	return p
}

// roundTicks labels multiples of 1, 2 or 5. The library's own often leave only two labels.
func roundTicks(low, high float64) []plot.Tick {
	const most = 7
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > most {
			step *= factor
		}
	}
	var ticks []plot.Tick
	for i := range most + 1 {
		if v := (math.Ceil(low/step) + float64(i)) * step; v <= high+step/1e6 {
			ticks = append(ticks, plot.Tick{Value: min(v, high), Label: strconv.FormatFloat(v, 'g', 10, 64)})
		}
	}
	return ticks
}

// logTicks leaves out the library's ticks beyond the axis, for which it would keep room, and its exponents.
func logTicks(low, high float64) []plot.Tick {
	var ticks []plot.Tick
	for _, tick := range (plot.LogTicks{}).Ticks(low, high) {
		if !tick.IsMinor() {
			tick.Label = strconv.FormatFloat(tick.Value, 'g', 10, 64)
		}
		if low <= tick.Value && tick.Value <= high {
			ticks = append(ticks, tick)
		}
	}
	return ticks
}

func sans(style *text.Style) { style.Font.Variant, style.Font.Size = "Sans", 10 }

// Render draws the chart in a format such as "svg" or "png".
func (c Chart) Render(format string) ([]byte, error) {
	p, legend := newPlot(c.XLabel, c.YLabel), plot.NewLegend()
	sans(&legend.TextStyle)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xe0}
	p.Add(grid)
	for i, s := range c.Series {
		thumbnails, err := c.addSeries(p, i)
		if err != nil {
			return nil, err
		}
		if s.Name != "" {
			legend.Add(s.Name, thumbnails...)
		}
	}
	c.scale(p)
	return render(p, legend, chartHeight, format)
}

func (c Chart) addSeries(p *plot.Plot, i int) ([]plot.Thumbnailer, error) {
	s, ink := c.Series[i], palette[i%len(palette)]
	if c.Names != nil {
		// Side by side, so that the bars do not hide each other.
		s.Points = slices.Clone(s.Points)
		for k := range s.Points {
			s.Points[k].X += 0.5 * (float64(i) - float64(len(c.Series)-1)/2) / float64(len(c.Series))
		}
	}
	line, marks, err := plotter.NewLinePoints(s)
	if err != nil {
		return nil, err
	}
	line.Color, line.Width = ink, vg.Points(1.3)
	marks.Color, marks.Shape, marks.Radius = ink, glyphs[i%len(glyphs)], vg.Points(2.8)
	if c.Curve {
		p.Add(line)
		return []plot.Thumbnailer{line}, nil
	}
	if slices.ContainsFunc(s.Points, func(p Point) bool { return p.Margin > 0 }) {
		m := margins{s, math.Inf(1)}
		if c.Percent {
			m.ceiling = 100
		}
		bars, err := plotter.NewYErrorBars(m)
		if err != nil {
			return nil, err
		}
		bars.Color, bars.Width = ink, vg.Points(0.7)
		p.Add(bars)
	}
	if p.Add(marks); c.Names != nil {
		return []plot.Thumbnailer{marks}, nil
	}
	p.Add(line)
	return []plot.Thumbnailer{line, marks}, nil
}

func (c Chart) scale(p *plot.Plot) {
	logarithmic := func(a *plot.Axis) {
		a.Scale, a.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		a.Min = min(a.Min, math.Pow(10, math.Floor(math.Log10(a.Min))))
	}
	if c.LogX && 0 < p.X.Min && p.X.Min < p.X.Max {
		logarithmic(&p.X)
	}
	switch {
	case c.LogY && 0 < p.Y.Min && p.Y.Min < p.Y.Max:
		logarithmic(&p.Y)
		// Beside a logarithmic axis, the library would give the label a third of the height.
		p.Title.Text, p.Y.Label.Text = c.YLabel, ""
		sans(&p.Title.TextStyle)
	case c.Percent:
		p.Y.Min, p.Y.Max = max(0, min(90, 10*math.Floor(p.Y.Min/10))), 100
	default:
		p.Y.Min, p.Y.Max = 0, cmp.Or(1.05*p.Y.Max, 1)
	}
	if c.Names != nil {
		p.NominalX(c.Names...)
		p.X.Min, p.X.Max = -0.5, float64(len(c.Names))-0.5
	}
}

// render puts the legend beside the plot, where it covers no data.
func render(p *plot.Plot, legend plot.Legend, height vg.Length, format string) ([]byte, error) {
	legend.Top, legend.Left = true, true
	size := legend.Rectangle(draw.Canvas{}).Size()
	room := widestFont * size.X
	out, err := draw.NewFormattedCanvas(chartWidth+room, max(height, size.Y+2*padding), format)
	if err != nil {
		return nil, err
	}
	page := draw.New(out)
	page.SetColor(color.White)
	page.Fill(page.Path())
	p.Draw(draw.Crop(page, padding, -room-2*padding, padding, -padding))
	legend.Draw(draw.Crop(page, chartWidth-padding, 0, 0, -padding))
	var image bytes.Buffer
	_, err = out.WriteTo(&image)
	if format == "svg" {
		// The text was laid out in a font that few have. These have its widths.
		return bytes.ReplaceAll(image.Bytes(), []byte("Liberation Sans;"), []byte("Liberation Sans,Arial,Helvetica,sans-serif;")), err
	}
	return image.Bytes(), err
}
