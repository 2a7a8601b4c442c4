// Package trr is Terminode Remote Routing: greedy, perimeter and anchored
// forwarding, and the ways to end it. Without TLR and RLF it is GPSR.
//
// Section numbers are those of "A Location Based Routing Method for Irregular
// Mobile Ad Hoc Networks".
package trr

import (
	"math"
	"time"

	"terminode/beacon"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
	"terminode/tlr"
)

type neighbor = tlr.Entry[struct{}]

type forwarder struct {
	node *node.Node
	link node.Transmitter
	variant
	hold   time.Duration
	table  tlr.Table[struct{}]
	hellos *beacon.Timer
	// arrivals holds how recent packets came, for when the MAC hands one back.
	arrivals [64]arrival

	sent, hello wire.Hello  // scratch
	packet      wire.Packet // scratch
}

// An arrival is the part of a packet's header that this node's step overwrites.
type arrival struct {
	src      wire.ID
	seq      uint32
	byTLR    bool
	previous geo.Point
}

func (f *forwarder) arrivalOf(p *wire.Packet) *arrival {
	return &f.arrivals[(p.Seq+uint32(p.Src.Tag()))%uint32(len(f.arrivals))]
}

// New returns the forwarder for the terminode and gpsr modes.
func New(n *node.Node, link node.Transmitter) node.Forwarder {
	f := &forwarder{node: n, link: link, hold: beacon.Hold(n)}
	f.hellos = beacon.NewTimer(n, beacon.Steady(n), func() { link.Transmit(wire.Broadcast, f.appendHello(link.NewFrame()), status.Hello) })
	f.variant = f.chooseVariant()
	n.HandleMessages(f.receive, wire.TypeHello, wire.TypePacket)
	return f
}

func (f *forwarder) receive(m node.Message) error {
	switch m.Type {
	case wire.TypeHello:
		return f.receiveHello(m.From, m.Body)
	case wire.TypePacket:
		return f.receivePacket(m.From, m.To, m.Body)
	}
	return nil
}

func (f *forwarder) Greet() { f.hellos.Greet(1) }

func (f *forwarder) expire() {
	f.table.Remove(func(nb *neighbor) bool { return f.node.Since(nb.Heard) > f.hold })
}

func (f *forwarder) appendHello(frame wire.Frame) wire.Frame {
	h, place := &f.sent, f.node.Place()
	introduce := f.hellos.Next(h)
	f.expire()
	h.Place, h.Links = wire.Place{Fix: geo.Fix{Point: place.Point}, Known: place.Known}, h.Links[:0]
	f.listLinks(h)
	b, start := frame.Begin()
	frame = wire.End(h.Append(b), start, wire.TypeHello)
	if introduce {
		frame = f.node.AppendIdentity(frame)
	}
	return frame
}

// piggybackHello adds a HELLO to a frame in place of the next one. It is of use only where neighbours overhear unicasts.
func (f *forwarder) piggybackHello(frame wire.Frame) wire.Frame {
	if !f.hellos.NearlyDue() {
		return frame
	}
	return f.appendHello(frame)
}

func (f *forwarder) listNeighbors(h *wire.Hello) {
	for _, nb := range f.table.Entries() {
		h.Links = append(h.Links, wire.Adjacency{Tag: nb.Tag, Heard: wire.Whole, Usable: wire.Whole})
	}
}

func (f *forwarder) receiveHello(from wire.ID, body []byte) error {
	if err := f.hello.Parse(body); err != nil {
		return err
	}
	nb, _ := f.table.Add(from)
	if nb == nil {
		f.node.Count(drop.TableFull)
		return nil
	}
	nb.Hear(f.node.Now(), &f.hello)
	f.node.Witnessed.Emit(node.Witness{ID: from, Place: f.hello.Place, Hops: 1})
	if f.hello.Solicit {
		f.hellos.Answer(from)
	}
	return nil
}

func (f *forwarder) receivePacket(from, to wire.ID, body []byte) error {
	if to != f.node.ID() {
		return nil
	}
	p := &f.packet
	if err := p.Parse(body); err != nil {
		return err
	}
	if !f.node.Received(p) {
		return nil
	}
	// The right-hand rule turns from the edge that the packet came by, as this
	// node's table has it. From the sender's newer position that same edge could
	// come first, and the packet would bounce.
	if nb := f.table.Get(from); p.Perimeter.Active && nb != nil && nb.Place.Known {
		p.Perimeter.Previous = nb.Place.Point
	}
	*f.arrivalOf(p) = arrival{p.Src, p.Seq, p.Has(wire.UseTLR), p.Perimeter.Previous}
	f.Forward(p)
	return nil
}

// LinkFailed forgets the neighbour and tries another, as GPSR does.
func (f *forwarder) LinkFailed(to wire.ID, t wire.Type, body []byte) {
	f.table.Remove(func(nb *neighbor) bool { return nb.ID == to })
	p := &f.packet
	if t != wire.TypePacket || p.Parse(body) != nil {
		return
	}
	came := f.arrivalOf(p)
	known := came.src == p.Src && came.seq == p.Seq
	// The hop never happened, so a bit that this node set is taken back. A last
	// relay may still use another. Each such try costs a neighbour, so they end.
	if to != p.Dst || p.Hops == 0 || known && !came.byTLR || f.table.NextHop(p.Dst, false) != nil {
		p.Flags &^= wire.UseTLR
	}
	if known && p.Perimeter.FirstEdge != [2]wire.Tag{f.node.ID().Tag(), to.Tag()} {
		p.Perimeter.Previous = came.previous
	} else {
		p.Perimeter = wire.Perimeter{}
	}
	f.Forward(p)
}

func (f *forwarder) Reaches(id wire.ID) bool {
	f.expire()
	return f.local(id, false) != nil
}

// Forward follows section III-D.
func (f *forwarder) Forward(p *wire.Packet) {
	f.expire()
	n := f.node
	local := f.local(p.Dst, p.Has(wire.UseTLR))
	switch {
	case local != nil:
		p.Flags |= f.localFlag
		p.Perimeter = wire.Perimeter{}
		f.send(p, local, status.Local)
	case p.Has(wire.UseTLR):
		n.Drop(p, drop.LeftTLR)
	case !n.Place().Known || !p.Has(wire.HasTarget):
		n.Drop(p, drop.NoFix)
	case n.DistanceTo(p.Target) < n.Range() && p.Dst == wire.Broadcast:
		n.Drop(p, drop.NotThere)
	case n.DistanceTo(p.Target) < n.Range():
		f.nearTarget(p)
	default:
		f.forwardRemote(p)
	}
}

func (f *forwarder) send(p *wire.Packet, next *neighbor, choice status.Choice) {
	n := f.node
	n.Sending(p, node.Hop{Next: next.ID, Choice: choice, Quality: next.Reception.Share(n.Now())})
	frame := f.piggyback(f.link.NewFrame())
	b, start := frame.Begin()
	f.link.Carry(next.ID, wire.End(p.Append(b), start, wire.TypePacket), p, math.MaxInt)
}

func (f *forwarder) Neighbors() []status.Neighbor {
	f.expire()
	var list []status.Neighbor
	for _, nb := range f.table.Entries() {
		list = append(list, f.node.DescribeNeighbor(nb.ID, nb.Place, nb.Heard, nb.Reception.Share(f.node.Now())))
	}
	return list
}

// Routes is empty: nodes two hops away are known only by their tags.
func (f *forwarder) Routes() []status.Route { return nil }
