// Package report draws the lab's results: as plots, and as one HTML page that works offline.
package report

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"strings"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
	"terminode/internal/ops/planview"
)

var (
	//go:embed page.html
	pageText string
	//go:embed player.js
	playerScript string
)

type page struct {
	Title, Description  string
	Run                 string // which run the film and its plots show
	Counting, Sampling  string // of that run
	Missed              []string
	Table               [][]string
	Counts, SweepLosses []figures.Breakdown
	SweepPlots, Plots   []picture
	Film                *film
	Script              template.JS
}

type picture struct {
	Caption string
	Source  template.URL
}

// Write writes the page of a sweep that has run with its journeys kept.
func Write(out io.Writer, s *sweep.Sweep) error {
	w, tally := s.First()
	point := s.Points[0]
	first := point.Runs[0]
	p := &page{
		Title: s.Title(), Description: w.Scenario.Description, Missed: s.Missed(), Table: table(s),
		Run:  strings.TrimSpace(fmt.Sprintf("%d nodes, %s, seed %d %s", first.Nodes, first.Routing(), first.Seed, point.Label())),
		Film: newFilm(w, tally), Script: template.JS(planview.Script + playerScript),
	}
	p.Counting, p.Sampling = counting(w.Scenario, first), sampling(p.Film, first, tally.Sample())
	for _, b := range first.Breakdowns() {
		if len(b.Count) > 0 {
			p.Counts = append(p.Counts, b)
		}
	}
	var g gallery
	if len(s.Axes) > 0 {
		for _, point := range s.Points {
			if losses := point.Totals().Losses; len(losses) > 0 {
				p.SweepLosses = append(p.SweepLosses, figures.Breakdown{Name: seriesName(point.Settings), Count: losses})
			}
		}
		for _, f := range s.Measured(sweep.Headline) {
			g.chart(&p.SweepPlots, figures.Caption(f), SweepChart(s, f))
			if f == scenario.Delivery {
				g.bars(&p.SweepPlots, sweepLosses(s))
			}
		}
	}
	if first.Values[scenario.Sent] > 0 {
		g.chart(&p.Plots, "delivery over time", deliveryChart(w.Scenario, tally))
	}
	if len(first.Delays) > 0 {
		g.chart(&p.Plots, "distribution of delay", delayChart(first.Delays))
	}
	g.bars(&p.Plots, runLosses(first))
	g.bars(&p.Plots, countBars("air bytes, by class of frame", first.Bytes))
	if g.err != nil {
		return g.err
	}
	t, err := template.New("page").Parse(pageText)
	if err != nil {
		return err
	}
	return t.Execute(out, p)
}

func table(s *sweep.Sweep) [][]string {
	if len(s.Axes) > 0 {
		return sweepTable(s)
	}
	rows := [][]string{{"figure", "value", "key"}}
	for _, f := range s.Measured(scenario.Figures) {
		e, _ := s.Points[0].Estimate(f)
		rows = append(rows, []string{figures.Caption(f), e.String(), string(f)})
	}
	return rows
}

func sweepTable(s *sweep.Sweep) [][]string {
	rows := s.Rows(sweep.Headline)
	for i, axis := range s.Axes {
		rows[0][i] = axisLabel(axis)
	}
	for i, f := range s.Measured(sweep.Headline) {
		rows[0][len(s.Axes)+i] = figures.Caption(f)
	}
	return rows
}

// A gallery renders pictures, and keeps the first error.
type gallery struct{ err error }

func (g *gallery) chart(into *[]picture, caption string, c Chart) {
	svg, err := c.Render("svg")
	g.add(into, caption, svg, err)
}

func (g *gallery) bars(into *[]picture, b barChart) {
	if len(b.parts) > 0 {
		svg, err := b.render()
		g.add(into, b.label, svg, err)
	}
}

func (g *gallery) add(into *[]picture, caption string, svg []byte, err error) {
	if err != nil && g.err == nil {
		g.err = fmt.Errorf("plotting %s: %w", caption, err)
	}
	*into = append(*into, picture{caption, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))})
}
