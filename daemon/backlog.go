package daemon

import (
	"hash/maphash"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/core/codel"
	"terminode/internal/core/router"
	"terminode/internal/drop"
)

const (
	backlogPackets = 256
	backlogFlows   = 64
	// RFC 8289 suggests a target of 5 ms. A radio takes its frames in bursts, which needs more.
	codelTarget = 10 * time.Millisecond
)

var flowSeed = maphash.MakeSeed()

// A backlog holds this node's own packets while the radio is behind. It is
// FQ-CoDel (RFC 8290) without ECN, so a ping or a keystroke passes a bulk
// transfer. The kernel's cannot do that here, as a TUN device never pushes back.
type backlog struct {
	flows      [backlogFlows]flow
	fresh, old []*flow // those that take turns
	free       *queued
	len        int
	drops      *[drop.Count]uint64
}

type queued struct {
	next  *queued
	since clock.Time
	size  int
	data  [router.MTU]byte
}

type flow struct {
	head, tail *queued
	len        int
	active     bool
	deficit    int
	codel      codel.State
}

// push copies a packet of at most router.MTU bytes.
func (b *backlog) push(now clock.Time, packet []byte) {
	if b.len == backlogPackets {
		longest := &b.flows[0]
		for i := range b.flows {
			if b.flows[i].len > longest.len {
				longest = &b.flows[i]
			}
		}
		b.take(longest)
		b.drops[drop.QueueFull]++
	}
	q := b.free
	if q == nil {
		q = new(queued)
	}
	b.free, q.next = q.next, nil
	q.since, q.size = now, copy(q.data[:], packet)

	f := &b.flows[flowHash(packet)%backlogFlows]
	if f.head == nil {
		f.head = q
	} else {
		f.tail.next = q
	}
	f.tail = q
	f.len++
	b.len++
	if !f.active {
		f.active, f.deficit = true, router.MTU
		b.fresh = append(b.fresh, f)
	}
}

// pop returns the packet whose turn it is, valid until the next push, or nil.
func (b *backlog) pop(now clock.Time) []byte {
	for b.len > 0 {
		turns := &b.old
		if len(b.fresh) > 0 {
			turns = &b.fresh
		}
		f := (*turns)[0]
		if f.deficit > 0 && f.len > 0 {
			q := b.take(f)
			if f.codel.Drop(now, now.Sub(q.since) >= codelTarget && f.len > 0) {
				b.drops[drop.QueueFull]++
				continue
			}
			f.deficit -= q.size
			return q.data[:q.size]
		}
		*turns = slices.Delete(*turns, 0, 1)
		if f.deficit <= 0 {
			f.deficit += router.MTU
		} else if turns == &b.old {
			f.active = false
			continue
		}
		b.old = append(b.old, f)
	}
	return nil
}

// take moves the flow's first packet to the free list.
func (b *backlog) take(f *flow) *queued {
	q := f.head
	f.head, q.next, b.free = q.next, b.free, q
	f.len--
	b.len--
	return q
}

// flowHash covers the addresses, the protocol and any ports.
func flowHash(p []byte) uint64 {
	var addresses, transport []byte
	var protocol byte
	switch {
	case len(p) >= 24 && p[0] == 0x45 && p[6]&0x3f == 0 && p[7] == 0: // no options, and whole
		addresses, protocol, transport = p[12:20], p[9], p[20:24]
	case len(p) >= 20 && p[0]>>4 == 4:
		addresses = p[12:20]
	case len(p) >= 44:
		addresses, protocol, transport = p[8:40], p[6], p[40:44]
	}
	hash := maphash.Bytes(flowSeed, addresses) + uint64(protocol)
	if protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_UDP {
		hash ^= maphash.Bytes(flowSeed, transport)
	}
	return hash
}
