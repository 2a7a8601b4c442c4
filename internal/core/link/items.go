package link

import (
	"slices"

	"terminode/internal/core/queue"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// maxHeld bounds what waits or is unconfirmed, on all ports together.
	maxHeld = 1024
	// controlReserve is the part of maxHeld that data may not use.
	controlReserve = 64
)

// items is the pool that all queues draw on.
type items struct {
	free queue.List
	held int
}

// hold returns an empty item for a port, or nil if too many are held. The longest flow makes room.
func (l *Layer) hold(p *port, key queue.Key) *queue.Item {
	limit := maxHeld
	if key.Priority != wire.Control {
		limit -= controlReserve
	}
	if l.held >= limit && !p.queue.Shed() && !slices.ContainsFunc(l.ports, func(o *port) bool { return o.queue.Shed() }) {
		return nil
	}
	e := l.free.Pop()
	if e == nil {
		e = new(queue.Item)
	}
	l.held++
	e.Reset()
	e.Key = key
	return e
}

func (l *Layer) release(e *queue.Item) {
	l.held--
	l.free.PushFront(e) // the one that is still in the cache is used next
}

func (l *Layer) discard(e *queue.Item, reason drop.Reason) {
	l.refuse(e.Carried(), reason)
	l.release(e)
}
