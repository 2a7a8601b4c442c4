package figures

import (
	"math/big"
	"time"

	"terminode/internal/lab/world"
)

// A reception is a datagram at one node.
type reception struct {
	world.Datagram
	node int
}

// An assembly is what a node has of a burst, or of a datagram in fragments.
type assembly struct {
	has   big.Int // a bit for each part
	count int
}

// ReceivedPart notes that a node got one of the parts of a datagram. With the last of them it is Received.
func (t *Tally) ReceivedPart(d world.Datagram, part, parts, node int, at time.Duration) {
	whole := parts == 1 || t.assemble(reception{d, node}, part, parts)
	if whole {
		t.Received(d, node, at)
	}
}

func (t *Tally) assemble(r reception, part, parts int) (whole bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	a := t.assemblies[r]
	if a == nil {
		a = new(assembly)
		t.assemblies[r] = a
	}
	if a.has.Bit(part) == 1 {
		t.duplicates++
		return false
	}
	a.has.SetBit(&a.has, part, 1)
	a.count++
	return a.count == parts
}

// whole counts the datagrams of flows with several parts, once the others are counted.
func (t *Tally) whole() (delivered, counted int) {
	t.each(func(d world.Datagram, f *fate) {
		if !t.w.Flows[d.Flow].Large() || !t.counts(d) {
			return
		}
		counted++
		if f.arrived {
			delivered++
		}
	})
	t.eachOf(true, func(d world.Datagram, f *fate) {
		if t.w.Flows[d.Flow].Large() {
			delivered += f.reached
			counted += f.reached + len(f.missed)
		}
	})
	return delivered, counted
}
