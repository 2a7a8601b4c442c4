package auto

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// Progress on the map cannot see a slow link three hops on, and a stream pays for that with every packet.
// So the nodes that carry one, and their neighbours, announce in their HELLOs what the rest of its way would cost:
// a distance vector for that one destination, along that one corridor, for as long as the stream lasts.
// A packet never returns to a node on its path, so a stale metric costs a detour and no loop.

const (
	// A node counts as carrying a stream for carrySpell after its latest packet.
	carrySpell = 2 * time.Second
	// A metric is renewed at once when its cost has changed by the newsFactor.
	newsFactor = 1.25

	// A change of way reorders a stream, and starts the new link's rate control from the bottom. So a stream
	// adds up its waste: the hops that it could save, times the seconds. It changes when that
	// reaches maxWaste, or sooner on a way so young that little is invested in it.
	maxWaste       = 2
	wastePerSecond = 0.2 // of waste, for each second on the way
	// steerEvery spares a fast stream the search among all neighbours for each packet.
	steerEvery = 10 * time.Millisecond
)

// A stream is the bulky traffic to one destination, which this node carries or could.
type stream struct {
	to      wire.Tag
	carried clock.Time // or zero
	told    wire.Cost  // in the latest HELLO

	last            wire.Tag // that its latest packet took, by whatever choice
	next            wire.Tag // by the metrics, or zero
	waste           float64
	steered, chosen clock.Time
}

func (f *forwarder) carries(s *stream) bool {
	return s.carried != 0 && f.node.Since(s.carried) < carrySpell
}

// streamTo returns the stream to a node, or nil if there is no room for it. It is valid until the next call.
func (f *forwarder) streamTo(to wire.Tag) *stream {
	if i := slices.IndexFunc(f.streams, func(s stream) bool { return s.to == to }); i >= 0 {
		return &f.streams[i]
	}
	if len(f.streams) == wire.MaxMetrics {
		return nil
	}
	f.streams = append(f.streams, stream{to: to, told: wire.NoWay})
	return &f.streams[len(f.streams)-1]
}

// carry notes that a packet of a stream has come by, and returns the stream unless it goes without metrics.
func (f *forwarder) carry(p *wire.Packet) *stream {
	if !f.node.Uses(node.StreamMetrics) || p.Dst == wire.Broadcast || f.isOneQuickHop(p) {
		return nil
	}
	s := f.streamTo(p.Dst.Tag())
	if s != nil {
		if !f.carries(s) {
			f.hellos.Soon()
		}
		s.carried = f.node.Now()
	}
	return s
}

func (f *forwarder) isOneQuickHop(p *wire.Packet) bool {
	var peer *neighbor.Node
	switch self := f.node.ID(); {
	case p.Src == self:
		peer = f.table.Get(p.Dst)
	case p.Dst == self && p.Hops == 0:
		peer = f.table.Get(p.Src)
	}
	return peer != nil && peer.Quick()
}

// along returns the next hop for a packet of a stream, or nil. While the usual
// one is silent, and not for a busy channel, packets go round it. They return there if it speaks again.
func (f *forwarder) along(s *stream, p *wire.Packet) *neighbor.Node {
	shunned := func(nb *neighbor.Node) bool { return nb.Silent() && !f.air.Busy() || visited(p, nb.Tag) }
	next, _ := f.steer(s)
	if next != nil && shunned(next) {
		next, _ = f.cheapest(s, shunned)
	}
	return next
}

// steer brings a stream's next hop up to date, and returns it with the cost of its way.
func (f *forwarder) steer(s *stream) (*neighbor.Node, float64) {
	usual, since := f.table.ByTag(s.next), f.node.Since(s.steered)
	cost := f.costVia(s, usual)
	loyal := !math.IsInf(cost, 1) && f.carries(s)
	if loyal && since < steerEvery {
		return usual, cost
	}
	best, least := f.cheapest(s, func(*neighbor.Node) bool { return false })
	if s.steered = f.node.Now(); loyal {
		s.waste = max(0, s.waste+(cost-least)/best.Price()*min(since, time.Second).Seconds())
		if s.waste <= min(maxWaste, wastePerSecond*f.node.Since(s.chosen).Seconds()) {
			return usual, cost
		}
	}
	if s.next, s.waste, s.chosen = 0, 0, f.node.Now(); best != nil {
		s.next = best.Tag
	}
	return best, least
}

// cheapest returns the neighbour whose way takes a stream the least air, of those that are not shunned.
func (f *forwarder) cheapest(s *stream, shunned func(*neighbor.Node) bool) (best *neighbor.Node, least float64) {
	least = math.Inf(1)
	for _, nb := range f.table.Nodes() {
		if cost := f.costVia(s, nb); cost < least && !shunned(nb) {
			best, least = nb, cost
		}
	}
	return best, least
}

// costVia returns what a stream's way through a neighbour costs, or infinity. The neighbour may be nil.
func (f *forwarder) costVia(s *stream, nb *neighbor.Node) float64 {
	if nb == nil || nb.Quality < neighbor.Weak {
		return math.Inf(1)
	}
	if nb.Tag == s.to {
		return nb.Price()
	}
	if q, ok := nb.Metric(s.to); ok && !slices.Contains(q.Via[:], f.node.ID().Tag()) {
		return nb.Price() + q.Cost.Microseconds()
	}
	return math.Inf(1)
}

// metric works out what this node can do for a stream now.
func (f *forwarder) metric(s *stream) wire.Metric {
	q := wire.Metric{To: s.to, Carrying: f.carries(s)}
	if s.to == f.node.ID().Tag() {
		return q
	}
	next, cost := f.steer(s)
	if q.Cost = wire.CostOf(cost); next != nil {
		rest, _ := next.Metric(s.to)
		q.Via[0] = next.Tag
		copy(q.Via[1:], rest.Via[:])
	}
	return q
}

// asks reports whether a neighbour's metric calls for ours.
func asks(nb *neighbor.Node, q wire.Metric) bool { return q.Carrying && nb.Quality >= neighbor.Fair }

// Metrics appends those for the streams that this node or a neighbour carries, and forgets the rest.
func (f *forwarder) Metrics(dst []wire.Metric) []wire.Metric {
	f.streams = slices.DeleteFunc(f.streams, func(s stream) bool {
		return !f.carries(&s) && !slices.ContainsFunc(f.table.Nodes(), func(nb *neighbor.Node) bool {
			q, _ := nb.Metric(s.to)
			return asks(nb, q)
		})
	})
	for i := range f.streams {
		m := f.metric(&f.streams[i])
		f.streams[i].told = m.Cost
		if m.Carrying || m.Cost != wire.NoWay {
			dst = append(dst, m)
		}
	}
	return dst
}

func (f *forwarder) MetricsHeard(nb *neighbor.Node) {
	for _, q := range nb.Metrics {
		if asks(nb, q) {
			f.streamTo(q.To)
		}
	}
	f.reviewMetrics()
}

// reviewMetrics hurries the next HELLO if the latest is far from true.
func (f *forwarder) reviewMetrics() {
	for i := range f.streams {
		s := &f.streams[i]
		if is := f.metric(s).Cost; float64(max(s.told, is)) > newsFactor*float64(min(s.told, is)) {
			f.hellos.Soon()
			return
		}
	}
}
