// Package neighbor holds all that is known of the nodes within two hops: one Node for each
// neighbour, and one Link for each interface that reaches it. It owns the HELLOs that tell it that.
package neighbor

import (
	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/hop"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Port is one of this node's interfaces, as its links see it.
type Port struct {
	Index   int
	Name    string
	Medium  status.Medium
	Addr    wire.Addr
	Up      bool
	Channel *hop.Channel

	// Sending is the seconds for which this node's frames hold the air.
	Sending table.Meter

	links  map[wire.Addr]*Link
	listed wire.Tag // where the next HELLO starts in a crowd
	curve  curve
	probed clock.Time
}

// Link returns the link to an address, or nil.
func (p *Port) Link(addr wire.Addr) *Link { return p.links[addr] }

// slow reports whether the radio has one low rate. Timings alone could mislead, since on a fast one most are lost in aggregates.
func (p *Port) slow() bool { return p.curve.slow() && !p.Channel.Quick() }

// BroadcastMbits returns the bit rate of the port's broadcasts.
func (p *Port) BroadcastMbits() float64 {
	switch {
	case p.Medium == status.Cable:
		return CableMbits
	case p.Medium == status.Radio && p.slow():
		return p.curve.fastest
	}
	return slowest // the daemon sets that rate where it can
}

// A Node is a neighbour.
type Node struct {
	ID       wire.ID
	Tag      wire.Tag
	Place    wire.Place       // as of its last HELLO
	Heard    clock.Time       // when that came, or zero
	Sees     []wire.Adjacency // its own neighbours, by rising Tag
	Metrics  []wire.Metric
	NoGroups bool
	Links    []*Link

	// From the last survey.
	At      geo.Space // Place, moved on by its velocity
	Best    *Link
	Quality float64 // of Best

	space, velocity geo.Space
}

// A Link is a neighbour on one interface.
type Link struct {
	Node *Node
	Port *Port
	Addr wire.Addr
	ARQ  *hop.ARQ   // nil until a packet has crossed
	Used clock.Time // when a packet was last meant for it

	// From the last survey.
	Quality float64 // of both directions, lowered by silence, by failures and by moving apart
	Mbits   float64

	steady    float64 // Quality in the long run, without silence and failures
	caution   float64 // the factor in Quality for being longer than its span promises
	strain    float64 // the retries that its losses hint at, as a factor
	reception beacon.Reception
	outbound  float64    // the share of our HELLOs that it hears, or zero until it has said
	distance  float64    // when its last HELLO came, or zero
	sending   float64    // the share of the time that it says it does
	spoke     clock.Time // when any frame last came from it
	record    record
	span      span
	trust
	timings
}

// Wired reports whether the link is one that distance says nothing about.
func (l *Link) Wired() bool { return l.Port.Medium != status.Radio }

// Remote reports whether geography cannot foresee the link: it is wired, or many times longer than most.
func (l *Link) Remote() bool { return l.Wired() || l.distance > remoteRanges*node.DefaultRange }

// remoteRanges is beyond what fading explains. Such a link has a clear line of sight, or an end whose fix is wrong.
const remoteRanges = 8

// Onward returns what the neighbour says of its link to a node.
func (nb *Node) Onward(tag wire.Tag) (wire.Adjacency, bool) {
	if i := firstFrom(nb.Sees, tag); i < len(nb.Sees) && nb.Sees[i].Tag == tag {
		return nb.Sees[i], true
	}
	return wire.Adjacency{}, false
}

// Metric returns the neighbour's metric for a stream to a node.
func (nb *Node) Metric(to wire.Tag) (wire.Metric, bool) {
	for _, q := range nb.Metrics {
		if q.To == to {
			return q, true
		}
	}
	return wire.Metric{}, false
}

// firstFrom returns the index of the first link with at least some tag.
func firstFrom(links []wire.Adjacency, tag wire.Tag) int {
	lo, hi := 0, len(links)
	for lo < hi { // by hand: this is the forwarding path's inner loop
		if mid := (lo + hi) / 2; links[mid].Tag < tag {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// onAir returns the quality of the best radio link to the neighbour.
func (nb *Node) onAir() (quality float64) {
	for _, l := range nb.Links {
		if !l.Wired() {
			quality = max(quality, l.Quality)
		}
	}
	return quality
}
