package node

import (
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
	Stream  bool    // the packet is one of many in quick succession, so it is better lost than late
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
	p.Src, p.Seq, p.Hops = n.ID, n.seq, 0
	if p.TTL == 0 {
		p.TTL = wire.MaxTTL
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
		if p.Dst == n.ID {
			n.arrive(p)
		} else {
			n.router.Forward(p)
		}
	}
}

// Received counts the hop that brought p here. It reports whether p should be
// forwarded; if not, p has arrived or was dropped.
func (n *Node) Received(p *wire.Packet) (forward bool) {
	p.Hops, p.TTL = min(p.Hops, math.MaxUint8-1)+1, max(p.TTL, 1)-1
	if p.Dst == n.ID {
		n.arrive(p)
		return false
	}
	if (p.Dst == wire.Broadcast || p.Kind == wire.KindSightings) && n.router.Intercept(p) {
		return false
	}
	if p.TTL == 0 {
		n.Drop(p, drop.HopLimit)
	}
	return p.TTL > 0
}

func (n *Node) arrive(p *wire.Packet) {
	if seen, _ := n.arrived.Touch(p.Src); !seen.admit(n.Now(), p.Seq) {
		n.Spare(p)
		return
	}
	n.observe(p, Step{Arrived: true})
	if reason := n.router.Arrive(p); reason != drop.None {
		n.Drop(p, reason)
	}
}

// Sending records a forwarding decision. A mode calls it before it builds the frame.
func (n *Node) Sending(p *wire.Packet, hop Hop) {
	if p.Kind.IsIP() {
		n.Counters.Forwarded[hop.Choice]++
	}
	n.observe(p, Step{Next: hop.Next, Choice: hop.Choice})
	n.router.Watch(p, hop, drop.None)
}

// Drop records that a packet ends here. For a spare copy use Spare.
func (n *Node) Drop(p *wire.Packet, reason drop.Reason) {
	n.Count(reason)
	n.observe(p, Step{Dropped: reason})
	n.router.Watch(p, Hop{}, reason)
}

// Spare records the end of what seems to be a second copy. Watchers do not take the
// packet for lost, but an observer is told, since the other copy may have ended in the same way.
func (n *Node) Spare(p *wire.Packet) {
	n.Count(drop.Duplicate)
	n.observe(p, Step{Dropped: drop.Duplicate})
}

// Count records the drop of something that is not a whole packet.
func (n *Node) Count(reason drop.Reason) { n.Counters.Drops[reason]++ }

// Evictions returns the counter for entries that a full table gives up.
func (n *Node) Evictions() *uint64 { return &n.Counters.Drops[drop.TableFull] }

func (n *Node) observe(p *wire.Packet, s Step) {
	if n.Aids.Observe == nil {
		return
	}
	if p.Kind == wire.KindBounce && s.Dropped != drop.None { // the packet in it ends too
		if inner, err := p.Bounced(); err == nil {
			p = &inner
		}
	}
	if p.Kind.IsIP() {
		s.Source, s.Seq, s.Hops, s.IP = p.Src, p.Seq, int(p.Hops), p.Payload
		n.Aids.Observe(s)
	}
}

// ClassOf returns the class of a frame that carries a packet of kind k.
func ClassOf(k wire.Kind) status.Class {
	switch {
	case k.IsIP() || k == wire.KindBounce || k == wire.KindGeocast:
		return status.Data
	case k < wire.KindAnchors:
		return status.Location
	case k < wire.KindService:
		return status.Anchors
	}
	return status.Service
}
