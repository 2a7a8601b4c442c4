package bench

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"terminode/internal/lab/figures"
	"terminode/internal/lab/scenario"
	"terminode/testbed"
)

// A cell is one daemon's figure over the seeds.
type cell struct {
	values  []float64
	bySeed  map[int]float64
	value   float64
	spoiled bool
	drops   figures.Count
}

func (p *Plan) summarize(results *Results, r *row, d testbed.Daemon, l line) (c cell) {
	c.drops, c.bySeed = figures.Count{}, map[int]float64{}
	for _, k := range p.cell(r, d) {
		made := results.runs[k]
		if v, ok := made.Figures[l.figure]; ok {
			if l.target.ofLosses {
				v = 100 - v
			}
			c.values, c.bySeed[k.Seed] = append(c.values, v), v
		}
		c.spoiled = c.spoiled || made.spoiled() != ""
		for reason, n := range made.Drops {
			c.drops.Add(reason, n)
		}
	}
	for _, v := range c.values {
		c.value += v / float64(len(c.values))
	}
	switch {
	case !l.worst || len(c.values) == 0:
	case l.target.relation == ">=":
		c.value = slices.Min(c.values)
	default:
		c.value = slices.Max(c.values)
	}
	return c
}

func (c cell) String() string {
	switch {
	case len(c.values) == 0:
		return ""
	case c.spoiled:
		return number(c.value) + " *"
	}
	return number(c.value)
}

// number keeps three digits, and a fourth where a delivery would round to 100.
func number(v float64) string {
	decimals := 2
	switch {
	case v >= 100 || v == math.Trunc(v):
		decimals = 0
	case v >= 10 && v < 99:
		decimals = 1
	case v < 1:
		decimals = 3
	}
	return strconv.FormatFloat(v, 'f', decimals, 64)
}

func (t target) String() string {
	if t.relation == "" {
		return ""
	}
	text := strconv.FormatFloat(t.value, 'f', -1, 64)
	if other := cmp.Or(t.ofRow, string(t.of)); other != "" {
		text = strings.TrimPrefix(text+" × "+other, "1 × ")
	}
	if t.plus > 0 {
		text += " + " + number(t.plus)
	} else if t.plus < 0 {
		text += " − " + number(-t.plus)
	}
	if t.eachSeed {
		text += " in each seed"
	}
	return map[string]string{">=": "≥ ", "<=": "≤ ", "<": "< "}[t.relation] + text
}

// verdict is empty if there is no target, or no runs of what it compares.
func (p *Plan) verdict(results *Results, r *row, l line, ours cell) string {
	t := l.target
	made := func(k key) bool { return results.runs[k].Figures != nil }
	if t.relation == "" || !slices.ContainsFunc(p.cell(r, testbed.Terminoded), made) {
		return ""
	}
	bound := scenario.Bound{Relation: t.relation, Value: t.value}
	met := "met"
	if t.of != "" {
		other := p.summarize(results, findRow(cmp.Or(t.ofRow, r.name)), t.of, l)
		if len(other.values) == 0 {
			return ""
		}
		bound.Value = t.value*other.value + t.plus
		for seed, theirs := range other.bySeed {
			if v, ok := ours.bySeed[seed]; t.eachSeed && ok && !(scenario.Bound{Relation: t.relation, Value: t.value*theirs + t.plus}).Holds(v) {
				return missed
			}
		}
		if other.spoiled {
			met = "met *" // a slow machine makes the peer look worse than it is
		}
	}
	if len(ours.values) > 0 && bound.Holds(ours.value) {
		return met
	}
	return missed
}

const missed = "MISSED"

// WriteTable writes the side-by-side table in Markdown, and describes each missed target.
func (p *Plan) WriteTable(w io.Writer, results *Results) (misses []string, err error) {
	daemons := slices.DeleteFunc(slices.Clone(columns), func(d testbed.Daemon) bool { return !picked(p.Daemons, d) })
	table := tabwriter.NewWriter(w, 0, 0, 1, ' ', 0)
	write := func(cells []string) { fmt.Fprintln(table, "|", strings.Join(cells, "\t| ")+"\t|") }
	head := []string{"Scenario", "Figure"}
	for _, d := range daemons {
		head = append(head, string(d))
	}
	head = append(head, "Target", "Verdict", "Seeds")
	write(head)
	write(slices.Repeat([]string{"---"}, len(head)))

	spoiled := false
	for i := range rows {
		r := &rows[i]
		if !p.has(r) {
			continue
		}
		name, seeds := r.name, p.seedCounts(results, r, daemons)
		for _, l := range r.lines {
			cells := []string{name, l.label}
			for _, d := range daemons {
				c := p.summarize(results, r, d, l)
				cells, spoiled = append(cells, c.String()), spoiled || c.spoiled
			}
			ours := p.summarize(results, r, testbed.Terminoded, l)
			verdict := p.verdict(results, r, l, ours)
			if verdict == missed {
				misses = append(misses, fmt.Sprintf("%s: %s, should be %v; %s", r.name, l.label, l.target, ours.details()))
			}
			write(append(cells, l.target.String(), verdict, seeds))
			name, seeds = "", ""
		}
	}
	if spoiled {
		fmt.Fprintln(table, "\n(*) The machine did not keep up in some of these runs. Repeat them with fewer --jobs.")
	}
	return misses, table.Flush()
}

// seedCounts says how many runs stand behind each daemon's figures in a row, or once if that is the same for all.
func (p *Plan) seedCounts(results *Results, r *row, daemons []testbed.Daemon) string {
	var counts []string
	for _, d := range daemons {
		if made := slices.DeleteFunc(p.cell(r, d), func(k key) bool { return results.runs[k].Figures == nil }); len(made) > 0 {
			counts = append(counts, strconv.Itoa(len(made)))
		}
	}
	if same := slices.Compact(slices.Clone(counts)); len(same) == 1 {
		return same[0]
	}
	return strings.Join(counts, ", ")
}

func (c cell) details() string {
	var values, drops []string
	for _, v := range c.values {
		values = append(values, number(v))
	}
	for _, reason := range slices.Sorted(maps.Keys(c.drops)) {
		drops = append(drops, fmt.Sprint(reason, " ", c.drops[reason]))
	}
	return fmt.Sprintf("by seed: %s; drops: %s", cmp.Or(strings.Join(values, ", "), "not measured"), cmp.Or(strings.Join(drops, ", "), "none"))
}
