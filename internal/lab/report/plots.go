package report

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/sweep"
)

// SweepChart plots a figure against the sweep's first axis, with a line for
// each combination of the other axes.
func SweepChart(s *sweep.Sweep, f scenario.Figure) Chart {
	axis := s.Axes[0]
	c := Chart{XLabel: axisLabel(axis), YLabel: figures.Caption(f)}
	xs, numeric := positions(axis.Values)
	if !numeric {
		c.Names = axis.Values
	}
	var ys []float64
	lines := len(s.Points) / len(axis.Values)
	c.Series = make([]Series, lines)
	for i, p := range s.Points {
		line := &c.Series[i%lines]
		line.Name = seriesName(p.Settings[1:])
		if e, ok := p.Estimate(f); ok {
			line.Points = append(line.Points, Point{xs[i/lines], e.Mean, *cmp.Or(e.Margin, new(0.0))})
			ys = append(ys, e.Mean)
		}
	}
	c.Series = slices.DeleteFunc(c.Series, func(s Series) bool { return len(s.Points) == 0 })
	for _, line := range c.Series {
		slices.SortStableFunc(line.Points, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
	}
	c.Percent = f == scenario.Delivery || f == scenario.UnicastDelivery || f == scenario.Shortest
	c.LogX, c.LogY = wide(xs), wide(ys) && !c.Percent
	return c
}

// axisLabel gives the key the unit of its plain numbers.
func axisLabel(axis sweep.Axis) string {
	if _, numeric := positions(axis.Values); numeric && scenario.Unit(axis.Key) != "" {
		return axis.Key + " (" + scenario.Unit(axis.Key) + ")"
	}
	return axis.Key
}

// positions reads values as numbers or durations, or else counts them.
func positions(values []string) (xs []float64, numeric bool) {
	for _, value := range values {
		var d scenario.Duration
		if d.UnmarshalText([]byte(strings.Trim(value, `"`))) != nil {
			xs = xs[:0]
			for i := range values {
				xs = append(xs, float64(i))
			}
			return xs, false
		}
		xs = append(xs, d.Seconds())
	}
	return xs, true
}

// wide reports whether values need a logarithmic axis.
func wide(values []float64) bool {
	return len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) >= 100*slices.Min(values)
}

// seriesName gives a name alone, such as "gpsr", and any other value with its key.
func seriesName(settings []scenario.Setting) string {
	var parts []string
	for _, s := range settings {
		key, value := s.Key[strings.LastIndexByte(s.Key, '.')+1:], strings.Trim(s.Value, `[]"`)
		if _, err := strconv.ParseFloat(value, 64); err == nil {
			value = strings.TrimSpace(value + " " + scenario.Unit(s.Key))
		}
		if key != "forwarding" {
			value = key + " " + cmp.Or(value, "none")
		}
		parts = append(parts, value)
	}
	return strings.Join(parts, ", ")
}

// deliveryChart shows when datagrams were lost, whether or not a path existed.
func deliveryChart(s *scenario.Scenario, t *figures.Tally) Chart {
	const steps = 60
	step := max(time.Second, s.Duration.Duration/steps).Round(time.Second)
	sent, arrived := map[time.Duration]float64{}, map[time.Duration]float64{}
	t.Outcomes(func(sentAt time.Duration, ok bool) {
		at := (sentAt - s.Start()).Truncate(step)
		if sent[at]++; ok {
			arrived[at]++
		}
	})
	var line Series
	for at := time.Duration(0); at <= s.Duration.Duration; at += step {
		if sent[at] > 0 {
			line.Points = append(line.Points, Point{X: (at + step/2).Seconds(), Y: 100 * arrived[at] / sent[at]})
		}
	}
	return Chart{XLabel: "time of sending (s)", YLabel: "arrived, of all that were sent (%)", Series: []Series{line}, Percent: true, Curve: len(line.Points) > 1}
}

// delayChart is the cumulative distribution of sorted delays.
func delayChart(delays []float64) Chart {
	const steps = 400
	var line Series
	for i := range steps + 1 {
		const least = 0.01 // keeps the axis logarithmic
		line.Points = append(line.Points, Point{X: max(least, delays[i*(len(delays)-1)/steps]), Y: 100 * float64(i) / steps})
	}
	return Chart{XLabel: "delay (ms)", YLabel: "arrived within this delay (%)", Series: []Series{line}, LogX: true, Percent: true, Curve: true}
}
