package figures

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

	"terminode/internal/lab/scenario"
)

var captions = map[scenario.Figure]string{
	scenario.Sent:            "datagrams sent",
	scenario.Counted:         "datagrams that count for delivery",
	scenario.Arrived:         "datagrams that arrived",
	scenario.Delivery:        "delivery (%)",
	scenario.UnicastDelivery: "delivery of the unicast beside groups (%)",
	scenario.WholeDelivery:   "bursts and large datagrams that arrived whole (%)",
	scenario.Frames:          "frames on all links per datagram delivered",
	scenario.Duplicates:      "extra copies that arrived",
	scenario.Reordered:       "datagrams that arrived after a later one",
	scenario.DelayMean:       "mean delay (ms)",
	scenario.DelayP50:        "median delay (ms)",
	scenario.DelayP99:        "99th percentile of delay (ms)",
	scenario.LongestPause:    "longest pause of a flow (ms)",
	scenario.AirBytes:        "air bytes per datagram delivered",
	scenario.Airtime:         "airtime per datagram delivered (µs)",
	scenario.AirtimeSent:     "airtime per datagram sent, with groups (µs)",
	scenario.IdleBytes:       "idle bytes per node and second",
	scenario.IdleAirtime:     "idle airtime per node and second (µs)",
	scenario.RoutingLoad:     "control frames per datagram delivered",
	scenario.ControlAirtime:  "control airtime per node and second, reckoned (µs)",
	scenario.Hops:            "mean hops",
	scenario.Stretch:         "hops over the fewest possible",
	scenario.Shortest:        "datagrams on a shortest path (%)",
	scenario.WayCost:         "cost of the way over the least possible",
	scenario.RSS:             "largest daemon's resident memory (MiB)",
	scenario.TCPGoodput:      "TCP goodput (Mbit/s)",
	scenario.RTTIdle:         "median ping without load (ms)",
	scenario.RTTLoaded:       "median ping beside TCP (ms)",
	scenario.IdleCPU:         "busiest idle daemon's share of a core (%)",
}

// Caption says what a figure is, with its unit.
func Caption(f scenario.Figure) string { return captions[f] }

// Brief writes a number for people: to about four digits, and whole numbers whole.
func Brief(v float64) string {
	decimals := 2
	switch size := math.Abs(v); {
	case size >= 1000 || v == math.Trunc(v):
		decimals = 0
	case size >= 100:
		decimals = 1
	}
	return strconv.FormatFloat(shortOf100(v, 0.01), 'f', decimals, 64)
}

// Ranked returns the names, the most frequent first.
func (c Count) Ranked() []string {
	return slices.SortedFunc(maps.Keys(c), func(a, b string) int { return cmp.Or(cmp.Compare(c[b], c[a]), cmp.Compare(a, b)) })
}

func (c Count) String() string {
	var parts []string
	for _, name := range c.Ranked() {
		parts = append(parts, fmt.Sprintf("%s %d", name, c[name]))
	}
	return strings.Join(parts, ", ")
}

// Routing names what routed: the forwarding mode, or a peer daemon.
func (s Setup) Routing() string { return strings.TrimSpace(s.Daemon + " " + s.Forwarding) }

// WriteTable writes the result for people.
func (r *Result) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s %s: %d nodes, %s, seed %d\n\n", r.Driver, r.Scenario, r.Nodes, r.Routing(), r.Seed)
	for _, f := range scenario.Figures {
		if v, ok := r.Values[f]; ok {
			fmt.Fprintf(table, "%s\t%s\t%s\n", f, Brief(v), Caption(f))
		}
	}
	fmt.Fprintln(table)
	r.WriteCounts(table)
	return table.Flush()
}

// WriteCounts writes a line with two tab-separated cells for each count that has any names.
func (c *Counts) WriteCounts(w io.Writer) {
	for _, b := range c.Breakdowns() {
		if len(b.Count) > 0 {
			fmt.Fprintf(w, "%s\t%v\n", b.Name, b.Count)
		}
	}
}

// Merge adds other's counts to c.
func (c *Counts) Merge(other *Counts) {
	into := []*Count{&c.Losses, &c.Drops, &c.Frames, &c.Bytes, &c.Forwarded, &c.Discoveries, &c.Medium}
	for i, b := range other.Breakdowns() {
		if b.Count != nil && *into[i] == nil {
			*into[i] = Count{}
		}
		for name, n := range b.Count {
			into[i].Add(name, n)
		}
	}
}
