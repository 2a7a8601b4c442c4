package sweep

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
)

// An Estimate sums up one figure over the seeds that measured it.
type Estimate struct {
	Mean float64 `json:"mean"`
	// Margin is half the width of the mean's 95% confidence interval, by
	// Student's t. One seed gives none.
	Margin *float64 `json:"ci95"`
	Min    float64  `json:"min"`
	Max    float64  `json:"max"`
	N      int      `json:"n"`
}

// Estimate returns a figure over the point's seeds, if any measured it.
func (p *Point) Estimate(f scenario.Figure) (Estimate, bool) {
	var values []float64
	for _, r := range p.Runs {
		if v, ok := r.Values[f]; ok {
			values = append(values, v)
		}
	}
	if len(values) == 0 {
		return Estimate{}, false
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	e := Estimate{Mean: figures.Round(mean), Min: figures.Round(slices.Min(values)), Max: figures.Round(slices.Max(values)), N: len(values)}
	if n := float64(e.N); n > 1 {
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
		e.Margin = new(figures.Round(t * deviation / math.Sqrt(n)))
	}
	return e, true
}

func (e Estimate) String() string {
	if e.Margin == nil || *e.Margin == 0 {
		return figures.Brief(e.Mean)
	}
	return figures.Brief(e.Mean) + " ±" + figures.Brief(*e.Margin)
}

// Totals returns the counts of all the point's seeds together.
func (p *Point) Totals() figures.Counts {
	var sum figures.Counts
	for _, r := range p.Runs {
		sum.Merge(&r.Counts)
	}
	return sum
}

// MarshalJSON writes the only run's result, or else the points.
func (s *Sweep) MarshalJSON() ([]byte, error) {
	if first := s.Points[0].Runs[0]; s.single() {
		return json.Marshal(first)
	}
	return json.Marshal(struct {
		Scenario string   `json:"scenario"`
		Points   []*Point `json:"points"`
	}{s.Points[0].scenario.Name, s.Points})
}

func (s *Sweep) single() bool { return s.Len() == 1 && len(s.Axes) == 0 }

// MarshalJSON writes the settings, the estimates, the totals and the runs.
func (p *Point) MarshalJSON() ([]byte, error) {
	settings, estimates := map[string]string{}, map[scenario.Figure]Estimate{}
	for _, s := range p.Settings {
		settings[s.Key] = s.Value
	}
	for _, f := range scenario.Figures {
		if e, ok := p.Estimate(f); ok {
			estimates[f] = e
		}
	}
	return json.Marshal(struct {
		Settings map[string]string            `json:"settings"`
		Figures  map[scenario.Figure]Estimate `json:"figures"`
		Totals   figures.Counts               `json:"totals"`
		Runs     []*figures.Result            `json:"runs"`
	}{settings, estimates, p.Totals(), p.Runs})
}

// Headline lists the figures that a sweep's table shows unless others are asked for.
var Headline = []scenario.Figure{
	scenario.Delivery, scenario.DelayP50, scenario.DelayP99, scenario.AirBytes, scenario.Airtime,
	scenario.IdleBytes, scenario.RoutingLoad, scenario.Stretch, scenario.WayCost, scenario.TCPGoodput,
}

// Measured returns those of the figures that any run measured.
func (s *Sweep) Measured(among []scenario.Figure) []scenario.Figure {
	return slices.DeleteFunc(slices.Clone(among), func(f scenario.Figure) bool {
		return !slices.ContainsFunc(s.Points, func(p *Point) bool { _, ok := p.Estimate(f); return ok })
	})
}

// Rows returns a heading, and a row of settings and estimates for each point.
func (s *Sweep) Rows(columns []scenario.Figure) [][]string {
	rows := make([][]string, 1+len(s.Points))
	for a, axis := range s.Axes {
		rows[0] = append(rows[0], axis.Key)
		for i, p := range s.Points {
			rows[i+1] = append(rows[i+1], p.Settings[a].Value)
		}
	}
	for _, f := range s.Measured(columns) {
		rows[0] = append(rows[0], string(f))
		for i, p := range s.Points {
			cell := "-"
			if e, ok := p.Estimate(f); ok {
				cell = e.String()
			}
			rows[i+1] = append(rows[i+1], cell)
		}
	}
	return rows
}

// Title says what was run.
func (s *Sweep) Title() string {
	runs := s.Points[0].Runs
	first, last := runs[0], runs[len(runs)-1]
	name := strings.TrimSuffix(first.Scenario+" with "+first.Daemon, " with ")
	if len(runs) == 1 {
		return fmt.Sprintf("%s %s: seed %d", first.Driver, name, first.Seed)
	}
	return fmt.Sprintf("%s %s: means of seeds %d to %d, with 95%% confidence intervals", first.Driver, name, first.Seed, last.Seed)
}

// WriteTable writes the results for people. A sweep of one point shows every
// figure, and a longer one the given columns.
func (s *Sweep) WriteTable(w io.Writer, columns []scenario.Figure) error {
	if s.single() {
		return s.Points[0].Runs[0].WriteTable(w)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\n\n", s.Title())
	if p := s.Points[0]; len(s.Axes) == 0 {
		for _, f := range s.Measured(scenario.Figures) {
			e, _ := p.Estimate(f)
			fmt.Fprintf(table, "%s\t%v\t%s to %s\t%s\n", f, e, figures.Brief(e.Min), figures.Brief(e.Max), figures.Caption(f))
		}
		fmt.Fprintln(table, "\nin all:")
		totals := p.Totals()
		totals.WriteCounts(table)
		return table.Flush()
	}
	for i, row := range s.Rows(columns) {
		losses := "losses"
		if i > 0 {
			losses = s.Points[i-1].Totals().Losses.String()
		}
		fmt.Fprintf(table, "%s\t%s\n", strings.Join(row, "\t"), losses)
	}
	return table.Flush()
}
