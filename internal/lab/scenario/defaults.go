package scenario

import (
	"cmp"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
)

// Limits. A scenario beyond one is refused before anything runs.
const (
	MaxNodes     = 20_000
	MaxDuration  = 24 * time.Hour // of a whole run
	MaxFlows     = 100_000
	MaxDatagrams = 10_000_000      // of all flows together; one to a group counts for each node
	MinSize      = 8               // room for a datagram's label
	FullSize     = router.MTU - 48 // fills the TUN device's MTU over IPv6
	MaxSize      = 65507           // of UDP over IPv4
	MaxParts     = 10_000          // IP packets in a burst

	maxDistance  = 100_000 // metres; the plane is good to a metre this far out
	maxSpeed     = 500
	maxRate      = 100_000
	maxDSCP      = 63
	maxTowns     = 1000
	maxEvents    = 1_000_000 // one for each node of a group
	maxFileSize  = 1 << 20
	maxTrackSize = 64 << 20
)

func defaults() *Scenario {
	return &Scenario{
		Origin:   Origin{Point: geo.Point{Lat: 46_5200000, Lon: 6_5700000}},
		Seed:     1,
		Warmup:   Duration{40 * time.Second},
		Duration: Duration{60 * time.Second},
		Drain:    Duration{3 * time.Second},
		Radio:    Radio{Range: node.DefaultRange, Walls: Share{0.1}, Contention: true, Sense: 2.2, Queue: 100},
		Expect:   map[Figure]Bound{},
	}
}

// fillIn sets the defaults that depend on other keys, or lie in arrays of tables.
func (s *Scenario) fillIn() {
	if s.Radio.Range != node.DefaultRange {
		s.Routing.Range = cmp.Or(s.Routing.Range, s.Radio.Range)
	}
	for i := range s.Nodes {
		g := &s.Nodes[i]
		g.Name = cmp.Or(g.Name, "n")
		g.Count = cmp.Or(g.Count, new(max(1, len(g.Tracks))))
		g.Stay = cmp.Or(g.Stay, 1)
	}
	s.fillInWires()
	for i := range s.Traffic {
		t := &s.Traffic[i]
		size, rate := 64, 4.0
		if t.Protocol == TCP {
			// On a medium without a limit, the simulator sends these in its place.
			size, rate = FullSize, 100
		}
		t.Flows, t.Size, t.Rate = cmp.Or(t.Flows, new(1)), cmp.Or(t.Size, &size), cmp.Or(t.Rate, &rate)
		t.Burst = cmp.Or(t.Burst, new(1))
	}
}
