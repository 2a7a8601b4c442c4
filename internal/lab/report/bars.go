package report

import (
	"cmp"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
)

// A barChart has a horizontal bar for each row, made of parts that are laid end to end.
type barChart struct {
	label string
	rows  []string // from the top
	parts []part
}

type part struct {
	name   string    // for the legend
	values []float64 // by row
}

// countBars has the most frequent name on top.
func countBars(label string, count figures.Count) barChart {
	b := barChart{label: label, rows: count.Ranked()}
	var values []float64
	for _, name := range b.rows {
		values = append(values, float64(count[name]))
	}
	if values != nil {
		b.parts = []part{{values: values}}
	}
	return b
}

func runLosses(r *figures.Result) barChart {
	all := countedLosses(r)
	all.Add("not counted", uint64(uncountedLosses(r)))
	return countBars("datagrams lost, by reason", all)
}

// sweepLosses shows what each point's delivery lacks, by reason.
func sweepLosses(s *sweep.Sweep) barChart {
	b := barChart{label: "lost, of the datagrams that count (%)"}
	var all figures.Counts
	for _, p := range s.Points {
		b.rows = append(b.rows, seriesName(p.Settings))
		all.Merge(new(p.Totals()))
	}
	for rank, reason := range all.Losses.Ranked() {
		if rank < len(palette) {
			b.parts = append(b.parts, part{reason, make([]float64, len(s.Points))})
		} else {
			b.parts[len(palette)-1].name = "other" // the colours have run out
		}
		for i, p := range s.Points {
			var counted float64
			for _, r := range p.Runs {
				counted += r.Values[scenario.Counted]
			}
			b.parts[len(b.parts)-1].values[i] += 100 * float64(p.Totals().Losses[reason]) / cmp.Or(counted, 1)
		}
	}
	return b
}

func (b barChart) render() ([]byte, error) {
	p, legend := newPlot(b.label, ""), plot.NewLegend()
	sans(&legend.TextStyle)
	legend.Padding = vg.Points(3)
	var below *plotter.BarChart
	for i, part := range b.parts {
		bars, err := plotter.NewBarChart(plotter.Values(fromBottom(part.values)), vg.Points(12))
		if err != nil {
			return nil, err
		}
		bars.Horizontal, bars.Color, bars.LineStyle.Width = true, palette[i], 0
		if below != nil {
			bars.StackOn(below)
		}
		if p.Add(bars); part.name != "" {
			legend.Add(part.name, bars)
		}
		below = bars
	}
	p.NominalY(fromBottom(b.rows)...)
	for _, row := range b.rows {
		p.Y.Padding = max(p.Y.Padding, (widestFont-1)*p.Y.Tick.Label.Width(row))
	}
	p.X.Min, p.Y.Min, p.Y.Max = 0, -0.6, float64(len(b.rows))-0.4
	return render(p, legend, 2*vg.Centimeter+vg.Length(len(b.rows))*vg.Points(20), "svg")
}

func fromBottom[T any](rows []T) []T {
	rows = slices.Clone(rows)
	slices.Reverse(rows)
	return rows
}
