package scenario

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"terminode/internal/wire"
)

const (
	maxWires  = 30_000
	maxCables = 250 // of one node
)

// A Wire is a cable or a tunnel, which joins two nodes wherever they are.
type Wire struct {
	Name    string    `toml:"name"`
	Between []string  `toml:"between"`
	Rate    float64   `toml:"rate"`  // Mbit/s each way
	Delay   *Duration `toml:"delay"` // one way
	Loss    Share     `toml:"loss"`
	// Each frame takes up to Jitter longer but keeps its place, and up to Reorder longer still, which does not.
	Jitter  Duration  `toml:"jitter"`
	Reorder Duration  `toml:"reorder"`
	Buffer  *Duration `toml:"buffer"` // the longest that a frame waits for the rate
}

func (s *Scenario) fillInWires() {
	fill := func(wires []Wire, rate float64, delay time.Duration) {
		for i := range wires {
			w := &wires[i]
			w.Name = cmp.Or(w.Name, strings.Join(w.Between, "-"))
			w.Rate, w.Delay = cmp.Or(w.Rate, rate), cmp.Or(w.Delay, &Duration{delay})
			w.Buffer = cmp.Or(w.Buffer, &Duration{200 * time.Millisecond})
		}
	}
	fill(s.Cables, 100, 0)
	fill(s.Tunnels, 10, 20*time.Millisecond)
}

func (c *checker) wires() {
	c.wireNames = map[string]int{}
	cables, tunnels := map[string]int{}, map[[2]string]bool{}
	c.eachWire("cables", c.s.Cables, func(key string, a, b string) {
		cables[a]++
		if cables[b]++; max(cables[a], cables[b]) > maxCables {
			c.fail(key+"between", "gives a node more than the limit of %d cables", maxCables)
		}
	})
	c.eachWire("tunnels", c.s.Tunnels, func(key string, a, b string) {
		pair := [2]string{min(a, b), max(a, b)}
		if tunnels[pair] {
			c.fail(key+"between", "names two nodes that have a tunnel already")
		}
		tunnels[pair] = true
	})
}

func (c *checker) eachWire(table string, wires []Wire, joins func(key, a, b string)) {
	if len(wires) > maxWires {
		c.fail(table, "has %d entries, but the limit is %d", len(wires), maxWires)
		return
	}
	for i, w := range wires {
		key := fmt.Sprintf("%s.%d.", table, i)
		c.wireNames[w.Name]++
		c.between(key+"rate", w.Rate, 0.01, 100_000)
		c.during(key+"delay", *w.Delay, 0, 10*time.Second)
		c.during(key+"jitter", w.Jitter, 0, 10*time.Second)
		c.during(key+"reorder", w.Reorder, 0, 10*time.Second)
		c.during(key+"buffer", *w.Buffer, 5*time.Millisecond, 10*time.Second)
		var ends []string
		for _, name := range w.Between {
			ends = append(ends, c.names(key+"between", name)...)
		}
		switch {
		case len(w.Between) != 2 || len(ends) != 2 || ends[0] == ends[1]:
			c.fail(key+"between", `must name two different nodes, as in ["base", "mast2"]`)
		case c.s.Routing.Forwarding != wire.Auto:
			c.fail(key+"between", "needs forwarding auto: %v keeps to one interface, as its paper does", c.s.Routing.Forwarding)
		default:
			joins(key, ends[0], ends[1])
		}
	}
}

// wireEvent returns how many wires an event cuts or mends.
func (c *checker) wireEvent(key string, e Event) int {
	switch {
	case e.Node != "" || e.To != nil || e.Speed != 0:
		c.fail(key+"action", "%q takes a link, and no node, place or speed", e.Action)
	case e.Link == "":
		c.fail(key+"link", "is missing; name a cable or a tunnel")
	case c.wireNames[e.Link] == 0:
		c.fail(key+"link", `names %q, which is no cable or tunnel; one without a name is called after its ends, as in "base-mast2"`, e.Link)
	}
	return c.wireNames[e.Link]
}
