package cbf

import (
	"time"

	"terminode/internal/wire"
)

const (
	// recordMemory outlasts every timer of a packet, and the longest search.
	recordMemory = time.Minute
	maxRecords   = 4096

	flowMemory = 5 * time.Second
	maxFlows   = 256
)

// A record is what a node remembers of a packet (section V-A).
type record struct {
	fate       fate
	hops       uint8
	searched   bool
	prev, next wire.ID
	distance   float32 // from the target, when the node took it
}

type fate uint8

const (
	unseen     fate = iota
	suppressed      // a neighbour won it
	taken           // this node holds it, or has passed it on
	returned        // this node was a dead end
	ended           // it arrived here, or could go no further
)

// knows reports whether the node has had a packet. A source needs no record for that.
func (f *forwarder) knows(ref wire.Ref, r record) bool {
	return r.fate >= taken || ref.Src == f.node.ID()
}

// supersedes reports whether an RTF is for a spare copy: its sender has missed
// that this node took the packet, or took it further.
func (r record) supersedes(from wire.ID, m *wire.RTF, theirs float32) bool {
	switch {
	case r.fate != taken:
		return r.fate == ended
	case r.prev == from && r.hops > m.Hops:
		return true
	}
	return r.distance < theirs && from != r.next && !r.searched && !m.Searched
}

func (f *forwarder) passedTo(ref wire.Ref, next wire.ID) {
	if r, ok := f.records.Get(ref); ok && r.next != next {
		r.next = next
		f.records.Put(ref, r)
	}
}

type flow struct{ src, dst wire.ID }

func flowOf(p *wire.Packet) flow { return flow{p.Src, p.Dst} }

// An outcome is what became of a flow's last packet at this node.
type outcome bool

const (
	passedOn outcome = true
	// A dead end answers only the last call for the flow's next packets, so that they try every other way first.
	deadEnd outcome = false
)

func (f *forwarder) note(p *wire.Packet, o outcome) {
	if p.Dst != wire.Broadcast && f.retries {
		last, _ := f.outcomes.Touch(flowOf(p))
		*last = o
	}
}

func (f *forwarder) isDeadEnd(of flow) bool {
	last := f.outcomes.Get(of)
	return last != nil && *last == deadEnd
}
