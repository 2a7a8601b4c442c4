package lgf

import (
	"slices"
	"time"

	"terminode/internal/clock"
	"terminode/internal/drop"
	"terminode/internal/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// A link that fails again within relapse, though adverts cross it, is left
	// down for a quarantine that doubles each time.
	relapse    = 5 * time.Second
	quarantine = time.Second
	maxStrikes = 5
)

// A link is what a node has found out about reaching a neighbour.
type link struct {
	down      bool
	strikes   int
	downUntil clock.Time
	inRange   bool // by its last advert's position
}

// How far a link is trusted, the most first.
const (
	sound   = iota
	leaving // the neighbour has left the radio range, if it kept its course
	failed
	trustLevels
)

type links struct {
	sweeper *clock.Timer
	untried [trustLevels][]*neighbor // scratch
}

func (f *forwarder) startLinks() {
	f.sweeper = f.node.NewTimer(f.sweep)
	f.node.HandleMessage(wire.TypePacket, f.receivePacket)
}

func (f *forwarder) trust(nb *neighbor) int {
	switch {
	case nb.down:
		return failed
	case nb.inRange && f.distanceTo(nb) > f.node.Range:
		return leaving
	}
	return sound
}

// hear keeps a link up for as long as its adverts come.
func (f *forwarder) hear(nb *neighbor, a *wire.Advert) {
	now := f.node.Now()
	nb.heard, nb.expiry = now, a.Expiry
	nb.reception.Hear(now, &wire.Hello{Seq: a.Routes[0].Seq, Solicit: a.Solicit, Interval: a.Expiry})
	nb.down = nb.down && now < nb.downUntil && !a.Solicit
	nb.inRange = f.distanceTo(nb) <= f.node.Range
	f.sweeper.By(nb.deadline())
}

// deadline is when a silent neighbour is gone. One advert may be lost.
func (nb *neighbor) deadline() clock.Time { return nb.heard.Add(nb.expiry * 5 / 2) }

func (f *forwarder) sweep() {
	gone := func(nb *neighbor) bool { return nb.deadline() <= f.node.Now() }
	for _, nb := range f.neighbors {
		if gone(nb) {
			f.cut(nb)
			f.reportSoon()
		} else {
			f.sweeper.By(nb.deadline())
		}
	}
	f.neighbors = slices.DeleteFunc(f.neighbors, gone)
}

func (f *forwarder) send(p *wire.Packet, next *neighbor, choice status.Choice) {
	n := f.node
	n.Sending(p, node.Hop{Next: next.id, Choice: choice, Quality: next.reception.Share(n.Now())})
	b, start := n.NewFrame().Begin()
	n.Transmit(next.id, wire.End(p.Append(b), start, wire.TypePacket), node.ClassOf(p.Kind))
}

func (f *forwarder) receivePacket(_, to wire.ID, body []byte) error {
	if to != f.node.ID {
		return nil
	}
	if err := f.packet.Parse(body); err != nil {
		return err
	}
	if f.node.Received(&f.packet) {
		f.Forward(&f.packet)
	}
	return nil
}

func (f *forwarder) LinkFailed(to wire.ID, t wire.Type, body []byte) {
	if t == wire.TypePacket && f.packet.Parse(body) == nil {
		f.lose(to, &f.packet)
	}
}

// lose acts on a packet that did not cross a link. The paper drops it
// (section 6.1). With retries it leaves again by another link.
func (f *forwarder) lose(to wire.ID, p *wire.Packet) {
	n := f.node
	if nb := f.neighbor(to); nb != nil && !nb.down {
		f.fail(nb)
	}
	last := len(p.Path) - 1
	if retreating := last < 0 || p.Path[last] != n.ID.Tag(); retreating || !n.Uses(node.Retries) {
		n.Drop(p, drop.LinkFailed)
		return
	}
	p.Path = p.Path[:last]
	f.forward(p, true)
}

func (f *forwarder) fail(nb *neighbor) {
	now := f.node.Now()
	if nb.downUntil == 0 || now > nb.downUntil.Add(relapse) {
		nb.strikes, nb.downUntil = 0, now
	} else {
		nb.downUntil = now.Add(quarantine << nb.strikes)
		nb.strikes = min(nb.strikes+1, maxStrikes)
	}
	f.cut(nb)
	f.reportSoon()
}
