package world

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/lab/scenario"
	"terminode/internal/wire"
)

// A Flow sends Count datagrams at even intervals. The testbed runs a TCP flow
// as one connection instead, at full speed from Start until traffic stops.
type Flow struct {
	From, To   int // indexes into Nodes; To is Everyone for a group
	Group      netip.Addr
	Listeners  *Listeners
	Scope      node.Scope
	DSCP       int
	Protocol   scenario.Protocol
	Congestion scenario.Congestion
	IPv6       bool
	Size       int     // bytes of UDP payload
	Burst      int     // datagrams that leave together, and count as one
	Offer      float64 // Mbit/s of TCP, or zero for no limit
	Start      time.Duration
	Interval   time.Duration
	Count      int
}

// Everyone is the destination of a flow to a group.
const Everyone = -1

// Listeners are the nodes that have joined a group, in order. Nil is all.
type Listeners []int

func (l *Listeners) has(node int) bool {
	if l == nil {
		return true
	}
	_, found := slices.BinarySearch(*l, node)
	return found
}

// Listens reports whether an application on a node has joined a group.
func (w *World) Listens(node int, group netip.Addr) bool {
	return slices.ContainsFunc(w.joined[group], func(l *Listeners) bool { return l.has(node) })
}

func (w *World) join(t *scenario.Traffic) (l *Listeners) {
	if t.Listeners != nil {
		l = new(Listeners)
		for _, name := range t.Listeners {
			*l = append(*l, w.members[name]...)
		}
		slices.Sort(*l)
	}
	if t.Group.IsValid() {
		w.joined[t.Group] = append(w.joined[t.Group], l)
	}
	return l
}

// Large reports whether what the flow sends each time may take several IP packets.
func (f *Flow) Large() bool { return f.Burst > 1 || f.Size > scenario.FullSize }

// For reports whether a node's application listens to the flow.
func (f *Flow) For(node int) bool {
	return f.To == node || f.To == Everyone && f.From != node && f.Listeners.has(node)
}

// At returns when a datagram is due. Its source sends it only if it is alive then.
func (f *Flow) At(seq int) time.Duration { return f.Start + time.Duration(seq)*f.Interval }

func (w *World) addFlows() error {
	everyone := make([]int, len(w.Nodes))
	for i := range everyone {
		everyone[i] = i
	}
	w.members[""] = everyone
	w.joined = map[netip.Addr][]*Listeners{}
	for i := range w.Scenario.Traffic {
		t := &w.Scenario.Traffic[i]
		sources := w.members[t.From]
		order := w.Random("sources", i).Perm(len(sources))
		inTurn := turns{from: sources, to: w.members[t.To]}
		listeners := w.join(t)
		for k := range *t.Flows {
			f := w.drawFlow(t)
			f.Listeners = listeners
			switch {
			case t.Group.IsValid():
				w.toGroup(&f, sources[order[k%len(order)]], t)
			case t.InTurn:
				f.From, f.To = inTurn.next()
			case t.Within > 0 && !w.drawNearPair(&f, t):
				return fmt.Errorf("%s: no two nodes of traffic %d are within %g m of each other; raise within", w.Scenario.Name, i+1, t.Within)
			}
			w.Flows = append(w.Flows, f)
		}
	}
	return nil
}

// turns goes through all pairs of different nodes, each source once in every round.
type turns struct {
	from, to []int
	count    int
}

func (t *turns) next() (from, to int) {
	for from == to {
		round, i := t.count/len(t.from), t.count%len(t.from)
		from, to, t.count = t.from[i], t.to[(i+round)%len(t.to)], t.count+1
	}
	return from, to
}

// drawNearPair gives a flow ends that are near enough, and reports whether there are any.
func (w *World) drawNearPair(f *Flow, t *scenario.Traffic) bool {
	random, sources := w.Random("near pair", len(w.Flows)), w.members[t.From]
	at := func(i int) geo.Vec {
		pos, _ := w.Nodes[i].Track.At(w.Scenario.Start())
		return pos
	}
	for _, k := range random.Perm(len(sources)) {
		from := sources[k]
		near := slices.DeleteFunc(slices.Clone(w.members[t.To]), func(to int) bool { return to == from || at(to).Distance(at(from)) > t.Within })
		if len(near) > 0 {
			f.From, f.To = from, near[random.IntN(len(near))]
			return true
		}
	}
	return false
}

// toGroup turns a flow into one from a node to a group, and gives that node the scope.
func (w *World) toGroup(f *Flow, from int, t *scenario.Traffic) {
	f.From, f.To, f.Group, f.IPv6 = from, Everyone, t.Group, t.Group.Is6()
	if t.Scope == 0 {
		return
	}
	f.Scope = node.Scope{Groups: netip.PrefixFrom(t.Group, t.Group.BitLen()), Circle: wire.Circle{Radius: uint16(t.Scope)}, Fixed: t.ScopeAt != nil}
	if f.Scope.Fixed {
		f.Scope.Circle.Centre = w.Plane.Point(t.ScopeAt.Vec())
	}
	if groups := &w.Nodes[from].Groups; !slices.Contains(groups.Scopes, f.Scope) {
		groups.Scopes = append(groups.Scopes, f.Scope)
	}
}

func (w *World) drawFlow(t *scenario.Traffic) Flow {
	random := w.Random("flow", len(w.Flows))
	f := Flow{Protocol: t.Protocol, Congestion: t.Congestion, IPv6: t.IPv6, DSCP: t.DSCP, Size: *t.Size, Interval: time.Duration(float64(time.Second) / *t.Rate)}
	f.Burst, f.Offer = *t.Burst, t.Offer
	for from, to := w.members[t.From], w.members[t.To]; f.From == f.To; {
		f.From, f.To = from[random.IntN(len(from))], to[random.IntN(len(to))]
	}
	// Even flows that start together are out of phase.
	f.Start = w.Scenario.Start() + t.Start.Duration + time.Duration(random.Float64()*float64(max(t.Spread.Duration, f.Interval)))
	f.Count = max(0, int(math.Ceil(float64(w.Scenario.Stop()-f.Start)/float64(f.Interval))))
	if t.Datagrams > 0 {
		f.Count = min(f.Count, t.Datagrams)
	}
	return f
}

// A Datagram names one datagram, or one burst, of one flow.
type Datagram struct{ Flow, Seq int }

// Label writes the datagram's name over the end of its payload, where header
// compression does not move it.
func (d Datagram) Label(payload []byte) { d.LabelPart(payload, 0) }

// flowBits of a label's first word hold the flow, and the rest the part.
const flowBits = 17

// LabelPart is Label for one of several payloads that count as one datagram.
func (d Datagram) LabelPart(payload []byte, part int) {
	tail := payload[len(payload)-scenario.MinSize:]
	binary.BigEndian.PutUint32(tail, uint32(part<<flowBits|d.Flow))
	binary.BigEndian.PutUint32(tail[4:], uint32(d.Seq))
}

// Part returns the part in a label that Identify has accepted.
func Part(packet []byte) int {
	return int(binary.BigEndian.Uint32(packet[len(packet)-scenario.MinSize:]) >> flowBits)
}

// Identify reads the label at the end of a payload or of a whole packet.
func (w *World) Identify(packet []byte) (Datagram, bool) {
	if len(packet) < scenario.MinSize {
		return Datagram{}, false
	}
	tail := packet[len(packet)-scenario.MinSize:]
	flow, seq := binary.BigEndian.Uint32(tail)&(1<<flowBits-1), binary.BigEndian.Uint32(tail[4:])
	if flow >= uint32(len(w.Flows)) || seq >= uint32(w.Flows[flow].Count) {
		return Datagram{}, false
	}
	if part := Part(packet); part >= scenario.MaxParts || part > 0 && !w.Flows[flow].Large() {
		return Datagram{}, false
	}
	return Datagram{int(flow), int(seq)}, true
}
