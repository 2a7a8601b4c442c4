package team

import (
	"terminode/internal/base/geo"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A member is what is known of one node.
type member struct {
	wire.Profile
	profiled bool // in this run
	seen     stamp
	hops     int
	lost     bool

	// The last fix, if placed. A node that has lost its fix, or restarted without one, keeps it.
	placed   bool
	fix      geo.Fix
	fixed    stamp
	doubted  bool
	withheld bool
	noFix    bool
	near     []wire.ID // while noFix

	track track

	// What the disk has.
	dirty       bool
	savedSeen   stamp
	savedPoints int
}

func (m *member) node(id wire.ID) status.Node {
	n := status.Node{ID: id, Name: m.Name, IPv6: id.IPv6(), IPv4: m.IPv4, Estimated: m.noFix && !m.placed}
	if m.placed {
		n.Position = new(m.fix.Point)
	}
	return n
}

// take applies a sighting that was made at some time.
func (m *member) take(s *wire.Sighting, seen, fixed stamp) {
	m.seen, m.lost = seen, false
	m.withheld, m.noFix = s.Receiver == wire.FixWithheld, s.Receiver.Lacks()
	switch s.Receiver {
	case wire.FixWithheld:
		m.placed, m.fix, m.doubted = false, geo.Fix{}, false
	case wire.NeverFixed:
	case wire.FixLost:
		m.doubted = m.doubted && geo.Distance(m.fix.Point, s.Point) < wideTolerance
		m.placed, m.fix, m.fixed = true, s.Fix, fixed
	default:
		m.placed, m.fix, m.fixed, m.doubted = true, s.Fix, fixed, s.Receiver == wire.FixDoubted
	}
}
