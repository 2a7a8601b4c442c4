package figures

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"

	"terminode/internal/lab/scenario"
)

// A Result is what one run measured.
type Result struct {
	Setup
	// Values lacks the figures that the run could not measure. A driver may add its own.
	Values map[scenario.Figure]float64
	Counts
	// Unicast and Groups are the two parts of the figures from sent to delivery.
	Unicast, Groups Totals
	Delays          []float64 // of every datagram that arrived, in milliseconds, sorted

	expect map[scenario.Figure]scenario.Bound
}

// Totals count datagrams. Of those to groups, all but Sent count receptions.
type Totals struct {
	Sent, Arrived int
	// Counted is those that count for delivery, and Delivered those of them that arrived.
	Counted, Delivered int
}

// Setup says what was run.
type Setup struct {
	Scenario   string `json:"scenario"`
	Driver     string `json:"driver"`
	Daemon     string `json:"daemon,omitempty"`
	Forwarding string `json:"forwarding,omitempty"`
	Seed       uint64 `json:"seed"`
	Nodes      int    `json:"nodes"`
}

// Counts break the figures down. Those that a driver cannot see are nil.
type Counts struct {
	Losses      Count `json:"losses,omitzero"`      // counted datagrams that never arrived, by their last drop
	Drops       Count `json:"drops,omitzero"`       // frames and packets of any kind that routers discarded
	Frames      Count `json:"frames,omitzero"`      // handed to radios, by class
	Bytes       Count `json:"bytes,omitzero"`       // of those frames
	Forwarded   Count `json:"forwarded,omitzero"`   // hops of IP packets, by why they were chosen
	Discoveries Count `json:"discoveries,omitzero"` // by method and outcome
	Medium      Count `json:"medium,omitzero"`      // what the medium did
}

// AirtimeCount is the name in a result's Medium of the milliseconds that all radios spent sending.
const AirtimeCount = "airtime_ms"

// A Count holds the names that occurred, and how often.
type Count map[string]uint64

// Add counts n more of a name.
func (c Count) Add(name string, n uint64) {
	if n > 0 {
		c[name] += n
	}
}

// A Breakdown is one of the Counts with its JSON key.
type Breakdown struct {
	Name  string
	Count Count
}

// Breakdowns returns the counts in the order of output.
func (c *Counts) Breakdowns() []Breakdown {
	return []Breakdown{
		{"losses", c.Losses}, {"drops", c.Drops}, {"frames", c.Frames}, {"bytes", c.Bytes},
		{"forwarded", c.Forwarded}, {"discoveries", c.Discoveries}, {"medium", c.Medium},
	}
}

// Missed describes each expectation of the scenario that the run did not meet.
func (r *Result) Missed() []string {
	missed := []string{}
	for _, f := range scenario.Figures {
		bound, expected := r.expect[f]
		switch value, measured := r.Values[f]; {
		case !expected || !r.has(f):
		case !measured:
			missed = append(missed, fmt.Sprintf("%s was not measured, expected %v", f, bound))
		case !bound.Holds(value):
			missed = append(missed, fmt.Sprintf("%s is %s, expected %v", f, Format(value), bound))
		}
	}
	return missed
}

// has reports whether a figure belongs to the run's driver at all. A scenario
// may expect figures of both drivers, and each checks its own.
func (r *Result) has(f scenario.Figure) bool {
	if _, measured := r.Values[f]; measured {
		return true
	}
	switch f {
	case scenario.RSS, scenario.IdleCPU, scenario.TCPGoodput, scenario.RTTIdle, scenario.RTTLoaded:
		return r.Driver != "sim"
	case scenario.Hops, scenario.Stretch, scenario.Shortest:
		return r.Driver == "sim"
	case scenario.WayCost:
		return false
	case scenario.UnicastDelivery, scenario.WholeDelivery, scenario.AirtimeSent:
		_, expected := r.expect[f]
		return expected
	case scenario.RoutingLoad, scenario.ControlAirtime:
		return r.Driver == "sim" || r.Forwarding != "" // a peer's frames have no classes
	}
	return true
}

// Round keeps three decimals, which is more than any run can resolve.
func Round(v float64) float64 { return math.Round(shortOf100(v, 0.001)*1000) / 1000 }

// shortOf100 keeps a percentage from being rounded up to one that says that nothing was lost.
func shortOf100(v, step float64) float64 {
	if v < 100 {
		return min(v, 100-step)
	}
	return v
}

// Format writes a figure as Round leaves it.
func Format(v float64) string { return strconv.FormatFloat(Round(v), 'f', -1, 64) }

// MarshalJSON writes one flat object. A figure that was not measured is null.
func (r *Result) MarshalJSON() ([]byte, error) {
	head, err := json.Marshal(r.Setup)
	if err != nil {
		return nil, err
	}
	out := head[:len(head)-1]
	for _, f := range scenario.Figures {
		if value, ok := r.Values[f]; ok {
			out = fmt.Appendf(out, ",%q:%s", f, Format(value))
		} else if r.has(f) {
			out = fmt.Appendf(out, ",%q:null", f)
		}
	}
	tail, err := json.Marshal(struct {
		Counts
		Missed []string `json:"missed"`
	}{r.Counts, r.Missed()})
	if err != nil {
		return nil, err
	}
	return append(append(out, ','), tail[1:]...), nil
}
