// Package scenario reads and checks the TOML files that describe a run of the lab.
package scenario

import (
	"net/netip"
	"time"

	"terminode/config"
	"terminode/internal/base/geo"
	"terminode/internal/base/townmap"
	"terminode/internal/lab/graph"
	"terminode/internal/lab/track"
)

// A Scenario is a checked scenario file, with every default filled in.
// Distances are in metres, x to the east and y to the north of Origin.
type Scenario struct {
	Name        string `toml:"-"`
	Description string `toml:"description"`
	Origin      Origin `toml:"origin"`
	Seed        uint64 `toml:"seed"`

	// A run warms up, carries traffic for Duration, and waits for the last
	// datagrams. The times of traffic and events count from the end of the warm-up.
	Warmup   Duration `toml:"warmup"`
	Duration Duration `toml:"duration"`
	Drain    Duration `toml:"drain"`

	Open     bool `toml:"open"`      // no network key
	CountAll bool `toml:"count-all"` // delivery also counts datagrams sent while no path existed
	// CountFrom leaves the datagrams sent earlier out of delivery.
	CountFrom Duration `toml:"count-from"`

	Radio   Radio          `toml:"radio"`
	Routing config.Routing `toml:"routing"`
	Aids    Aids           `toml:"aids"`

	Towns   []Town    `toml:"towns"`
	Nodes   []Group   `toml:"nodes"`
	Cables  []Wire    `toml:"cables"`
	Tunnels []Wire    `toml:"tunnels"`
	Traffic []Traffic `toml:"traffic"`
	Events  []Event   `toml:"events"`

	// Expect holds a bound for each figure that it names.
	Expect map[Figure]Bound `toml:"expect"`

	// Graph, unless nil, says whose radios hear whom. Its nodes are those of the only group.
	Graph *graph.Graph `toml:"-"`

	townMap *townmap.Map // what Routing.Map names
}

// Settled returns from when the mesh counts as idle: halfway through the warm-up.
func (s *Scenario) Settled() time.Duration { return s.Start() / 2 }

// Start returns when traffic starts, counted from the beginning of the run.
func (s *Scenario) Start() time.Duration { return s.Warmup.Duration }

// Judges reports whether a datagram sent at t is late enough to count for delivery.
func (s *Scenario) Judges(t time.Duration) bool { return t >= s.Start()+s.CountFrom.Duration }

// Stop returns when traffic stops.
func (s *Scenario) Stop() time.Duration { return s.Start() + s.Duration.Duration }

// End returns when the run ends.
func (s *Scenario) End() time.Duration { return s.Stop() + s.Drain.Duration }

// Aids are what the papers' simulators gave their protocols. Only the simulator has them.
type Aids struct {
	Overhear     bool `toml:"overhear"`
	LinkFailures bool `toml:"link-failures"`
	// LocationAge, unless zero, replaces the location service: a source learns
	// its destination's true position this often.
	LocationAge Duration `toml:"location-age"`
}

// A Town is a square in which nodes of the Towns movement stay.
type Town struct {
	Name     string   `toml:"name"`
	At       Place    `toml:"at"` // the centre
	Size     float64  `toml:"size"`
	Highways []string `toml:"highways"` // the towns that it is joined to; naming a highway at one end is enough
}

// A Group is some nodes that move alike. They are named Name1, Name2 and so
// on, or just Name if there is one.
type Group struct {
	Name  string `toml:"name"`
	Count *int   `toml:"count"`

	Movement Movement `toml:"movement"`
	At       Place    `toml:"at"`
	Spacing  float64  `toml:"spacing"`
	Gap      float64  `toml:"gap"`
	Width    float64  `toml:"width"`
	Height   float64  `toml:"height"`
	MinSpeed float64  `toml:"min-speed"`
	MaxSpeed float64  `toml:"max-speed"`
	Pause    Duration `toml:"pause"`
	Stay     int      `toml:"stay"`
	File     string   `toml:"file"`
	// Tracks is what File holds.
	Tracks []track.Track `toml:"-"`
	names  []string      // of a graph's nodes

	NoFix     Share    `toml:"no-fix"`
	GPSError  float64  `toml:"gps-error"`
	GPSWander Duration `toml:"gps-wander"`

	Responder     bool     `toml:"responder"`
	OnlyWithFAPD  bool     `toml:"only-with-fapd"`
	Announce      []Prefix `toml:"announce"`
	AcceptDefault bool     `toml:"accept-default"`
}

// Traffic is some flows that send alike.
type Traffic struct {
	Flows *int `toml:"flows"`
	// From and To each name a node or a group. Empty means any node.
	From       string     `toml:"from"`
	To         string     `toml:"to"`
	Protocol   Protocol   `toml:"protocol"`
	Congestion Congestion `toml:"congestion"`
	IPv6       bool       `toml:"ipv6"`
	DSCP       int        `toml:"dscp"`

	// InTurn takes the pairs of From and To one after another, not at random.
	InTurn bool `toml:"in-turn"`
	// Within keeps a flow's ends so many metres apart at most, as the traffic starts.
	Within float64 `toml:"within"`

	// Group, in place of To, is a multicast address. Each flow then has a source of its own, while they last.
	Group netip.Addr `toml:"group"`
	// Listeners names the nodes, or groups of nodes, that have joined it. Nil means all.
	Listeners []string `toml:"listeners"`
	// Scope keeps it within so many metres of its source, or of ScopeAt.
	Scope   int   `toml:"scope"`
	ScopeAt Place `toml:"scope-at"`

	// Offer is the Mbit/s that the application gives a TCP flow. Zero is all that it takes.
	Offer float64 `toml:"offer"`
	// Burst is how many datagrams leave back to back each time. They count as one, which arrives if all do.
	Burst *int `toml:"burst"`

	Rate      *float64 `toml:"rate"` // datagrams, or bursts, a second
	Size      *int     `toml:"size"` // bytes of UDP payload
	Start     Duration `toml:"start"`
	Spread    Duration `toml:"spread"`    // each flow starts up to this much later
	Datagrams int      `toml:"datagrams"` // zero sends until traffic stops
}

// An Event happens to a node, or to each node of a group, or to the wires of a name.
type Event struct {
	At     Duration `toml:"at"` // negative during the warm-up
	Action Action   `toml:"action"`
	Node   string   `toml:"node"`
	Link   string   `toml:"link"`
	To     Place    `toml:"to"`
	Speed  float64  `toml:"speed"` // zero jumps
}

// A Place is [x, y].
type Place []float64

// Vec returns the place, or the origin if none was given.
func (p Place) Vec() geo.Vec {
	if len(p) < 2 {
		return geo.Vec{}
	}
	return geo.Vec{X: p[0], Y: p[1]}
}
