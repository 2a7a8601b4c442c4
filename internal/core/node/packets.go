package node

import (
	"errors"
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxPosted     = 256
	maxSources    = 4096
	sourceTimeout = time.Hour
)

// A Hop is a forwarding decision.
type Hop struct {
	Next    wire.ID // wire.Broadcast if the neighbours contend for the packet
	Choice  status.Choice
	Quality float64 // of the link, or zero if the mode does not measure it
	// The link layer fills these in for a confirmed hop.
	Medium status.Medium
	Rate   wire.Rate
}

type packets struct {
	seq       uint32
	arrived   *table.Table[wire.ID, arrivals]
	posted    []*wire.Packet
	postTimer *clock.Timer
}

func (n *Node) initPackets() {
	n.packets = packets{
		seq:       n.Rand.Uint32(),
		arrived:   table.New[wire.ID, arrivals](&n.Clock, maxSources, sourceTimeout).Counting(n.Evictions()),
		postTimer: n.NewTimer(n.sendPosted),
	}
}

// Stamp makes p a new packet from this node. A TTL of zero becomes the largest.
func (n *Node) Stamp(p *wire.Packet) {
	n.seq++
	p.Src, p.Seq, p.Hops = n.ID(), n.seq, 0
	if p.TTL == 0 {
		p.TTL = wire.MaxTTL
	}
	if ClassOf(p.Kind) != status.Data {
		p.Priority = wire.Control
	}
}

// Post stamps a copy of p and forwards it once the event in hand is over, so
// it is safe to call from any handler.
func (n *Node) Post(p *wire.Packet) {
	n.Stamp(p)
	if len(n.posted) >= maxPosted {
		n.Count(drop.QueueFull)
		n.observe(p, Step{Dropped: drop.QueueFull})
		return
	}
	n.posted = append(n.posted, p.Clone())
	n.postTimer.Within(0)
}

func (n *Node) sendPosted() {
	posted := n.posted
	n.posted = nil
	for _, p := range posted {
		if p.Dst == n.ID() {
			n.arrive(p)
		} else {
			n.forward(p)
		}
	}
}

// Received counts the hop that brought p here. It reports whether p should be
// forwarded; if not, p has arrived or was dropped.
func (n *Node) Received(p *wire.Packet) (forward bool) {
	p.Hops, p.TTL = min(p.Hops, math.MaxUint8-1)+1, max(p.TTL, 1)-1
	if p.Dst == n.ID() {
		n.arrive(p)
		return false
	}
	taken := n.intercept(p)
	if taken {
		return false
	}
	if p.TTL == 0 {
		n.Drop(p, drop.HopLimit)
	}
	return p.TTL > 0
}

func (n *Node) intercept(p *wire.Packet) bool {
	if p.Kind.IsData() {
		return false
	}
	h := n.kinds[p.Kind]
	return h.Intercept != nil && h.Intercept(p)
}

func (n *Node) arrive(p *wire.Packet) {
	seen, _ := n.arrived.Touch(p.Src)
	fresh := seen.admit(n.Now(), p.Seq)
	if !fresh {
		n.Spare(p)
		return
	}
	n.observe(p, Step{Arrived: true})
	n.Arrived.Emit(p)
	err := wire.ErrUnsupported
	if h := n.kinds[p.Kind]; h.Receive != nil {
		err = h.Receive(p)
	}
	if err != nil {
		n.Drop(p, ReasonOf(err))
	}
}

// ReasonOf returns the reason to drop what gave a parser's error.
func ReasonOf(err error) drop.Reason {
	if errors.Is(err, wire.ErrUnsupported) {
		return drop.Unsupported
	}
	return drop.Malformed
}

// Sending records a forwarding decision. A mode calls it before it builds the frame.
func (n *Node) Sending(p *wire.Packet, hop Hop) {
	if p.Kind.IsData() {
		n.Counters.Forwarded[hop.Choice]++
	}
	n.observe(p, Step{Next: hop.Next, Choice: hop.Choice})
	n.Decided.Emit(Decision{Packet: p, Hop: hop})
}

// Drop records that a packet ends here. For a spare copy use Spare.
func (n *Node) Drop(p *wire.Packet, reason drop.Reason) {
	n.Count(reason)
	n.observe(p, Step{Dropped: reason})
	n.Decided.Emit(Decision{Packet: p, Dropped: reason})
}

// Spare records the end of what seems to be a second copy. Listeners do not take the
// packet for lost, but an observer is told, since the other copy may have ended in the same way.
func (n *Node) Spare(p *wire.Packet) {
	n.Count(drop.Duplicate)
	n.observe(p, Step{Dropped: drop.Duplicate})
}

func (n *Node) observe(p *wire.Packet, s Step) {
	if n.cfg.Aids.Observe == nil {
		return
	}
	if p.Kind == wire.KindBounce && s.Dropped != drop.None { // the packet in it ends too
		if inner, err := p.Bounced(); err == nil {
			p = &inner
		}
	}
	if p.Kind.IsData() {
		s.Source, s.Seq, s.Hops, s.IP = p.Src, p.Seq, int(p.Hops), p.Payload
		n.cfg.Aids.Observe(s)
	}
}

// ClassOf returns the class of a frame that carries a packet of kind k.
func ClassOf(k wire.Kind) status.Class {
	switch {
	case k < wire.FirstLocationKind:
		return status.Data
	case k < wire.FirstAnchorsKind:
		return status.Location
	case k < wire.FirstServiceKind:
		return status.Anchors
	}
	return status.Service
}
