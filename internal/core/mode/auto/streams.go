package auto

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
)

// Progress on the map cannot see a slow link three hops on, and a stream pays for that with every packet.
// So the nodes that carry one, and their neighbours, quote in their HELLOs what the rest of its way would cost:
// a distance vector for that one destination, along that one corridor, for as long as the stream lasts.
// A packet never returns to a node on its path, so a stale quote costs a detour and no loop.

const (
	// A node counts as carrying a stream for carrySpell after its latest packet.
	carrySpell = 2 * time.Second
	// A quote is renewed at once when its cost has changed by the factor news.
	news = 1.25

	// A change of way reorders a stream, and starts the new link's rate control from the bottom. So a stream
	// gathers regret: the hops that it wastes, times the seconds. It changes when that
	// reaches patience, or sooner on a way so young that little is invested in it.
	patience   = 2
	investment = 0.2 // of regret, for each second on the way
	// steerEvery spares a fast stream the search among all neighbours for each packet.
	steerEvery = 10 * time.Millisecond
)

// A stream is the bulky traffic to one destination, which this node carries or could.
type stream struct {
	to      wire.Tag
	carried clock.Time // or zero
	told    wire.Cost  // in the latest HELLO

	next            wire.Tag // or zero
	regret          float64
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
	if len(f.streams) == wire.MaxQuotes {
		return nil
	}
	f.streams = append(f.streams, stream{to: to, told: wire.NoWay})
	return &f.streams[len(f.streams)-1]
}

// carry notes that a packet of a stream has come by, and returns the stream unless it goes without quotes.
func (f *forwarder) carry(p *wire.Packet) *stream {
	if !f.uses.quotes || p.Dst == wire.Broadcast || f.isOneQuickHop(p) {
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
	switch self := f.node.ID; {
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
		s.regret = max(0, s.regret+(cost-least)/best.Price()*min(since, time.Second).Seconds())
		if s.regret <= min(patience, investment*f.node.Since(s.chosen).Seconds()) {
			return usual, cost
		}
	}
	if s.next, s.regret, s.chosen = 0, 0, f.node.Now(); best != nil {
		s.next = best.Tag
	}
	return best, least
}

// cheapest returns the neighbour that quotes a stream the least air, of those that are not shunned.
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
	if q, ok := nb.Quote(s.to); ok && !slices.Contains(q.Via[:], f.node.ID.Tag()) {
		return nb.Price() + q.Cost.Microseconds()
	}
	return math.Inf(1)
}

// quote works out what this node can do for a stream now.
func (f *forwarder) quote(s *stream) wire.Quote {
	q := wire.Quote{To: s.to, Carrying: f.carries(s)}
	if s.to == f.node.ID.Tag() {
		return q
	}
	next, cost := f.steer(s)
	if q.Cost = wire.CostOf(cost); next != nil {
		rest, _ := next.Quote(s.to)
		q.Via[0] = next.Tag
		copy(q.Via[1:], rest.Via[:])
	}
	return q
}

// asks reports whether a neighbour's quote calls for ours.
func asks(nb *neighbor.Node, q wire.Quote) bool { return q.Carrying && nb.Quality >= neighbor.Fair }

// fillQuotes puts in those for the streams that this node or a neighbour carries, and forgets the rest.
func (f *forwarder) fillQuotes(h *wire.Hello) {
	f.streams = slices.DeleteFunc(f.streams, func(s stream) bool {
		return !f.carries(&s) && !slices.ContainsFunc(f.table.Nodes(), func(nb *neighbor.Node) bool {
			q, _ := nb.Quote(s.to)
			return asks(nb, q)
		})
	})
	h.Quotes = h.Quotes[:0]
	for i := range f.streams {
		q := f.quote(&f.streams[i])
		if f.streams[i].told = q.Cost; q.Carrying || q.Cost != wire.NoWay {
			h.Quotes = append(h.Quotes, q)
		}
	}
}

func (f *forwarder) Quoted(nb *neighbor.Node) {
	for _, q := range nb.Quotes {
		if asks(nb, q) {
			f.streamTo(q.To)
		}
	}
	f.reviewQuotes()
}

// reviewQuotes hurries the next HELLO if the latest is far from true.
func (f *forwarder) reviewQuotes() {
	for i := range f.streams {
		s := &f.streams[i]
		if is := f.quote(s).Cost; float64(max(s.told, is)) > news*float64(min(s.told, is)) {
			f.hellos.Soon()
			return
		}
	}
}
