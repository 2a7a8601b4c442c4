// Package hop learns whether packets reach a neighbour, which Linux does not tell
// user space. It is the state of one link; package link makes its frames.
//
// Packets are numbered as they leave. The neighbour confirms whole runs of them,
// on a frame that goes anyway if it can, and at once only when asked.
package hop

import (
	"time"

	"terminode/internal/core/node"
	"terminode/internal/core/queue"
	"terminode/internal/wire"
)

// An Owner is the link layer, as one link sees it.
type Owner interface {
	// Wake tells that the link has receipts or a poll to send, or room in a window.
	Wake()
	// Settled gives back the packets that a receipt confirmed, and those that it showed to be lost.
	Settled(arrived, lost queue.List)
	// Silent gives back all in flight, after some calls in a row that had no answer.
	Silent(calls int, lost queue.List)
	// Pause passes on the neighbour's wish for a rest from a flow.
	Pause(flow queue.Key, d time.Duration)
	// Ahead passes on how long a stream waits in queues from the neighbour on.
	Ahead(flow queue.Key, d time.Duration)
	// Measured tells what rate a timed frame showed.
	Measured(r wire.Rate)
}

// A Link holds both directions of the hops between this node and one neighbour.
type Link struct {
	// Rich says that the neighbour has wire.Segments. Without, every packet is
	// plain and confirmed at once, and all data shares a lane.
	Rich bool

	node    *node.Node
	channel *Channel
	owner   Owner
	lanes   [wire.Priorities]*lane
	sender
	receiver
	templates
}

// A lane is one sequence of numbers each way. Priorities overtake each other, and in one sequence that would look like loss.
type lane struct {
	priority wire.Priority
	outgoing
	incoming
}

// New returns the state of a link that shares a channel with others.
func New(n *node.Node, c *Channel, owner Owner) *Link {
	l := &Link{node: n, channel: c, owner: owner}
	l.timeout = n.NewTimer(l.timeOut)
	l.receiptTimer = n.NewTimer(l.receiptsDue)
	l.name = uint16(n.Rand.Uint32())
	return l
}

// sendLane returns the lane that packets of a priority take.
func (l *Link) sendLane(p wire.Priority) *lane {
	if !l.Rich && p != wire.Control {
		p = wire.BestEffort
	}
	return l.lane(p)
}

func (l *Link) lane(p wire.Priority) *lane {
	if l.lanes[p] == nil {
		l.lanes[p] = &lane{priority: p, outgoing: outgoing{number: wire.Number(l.node.Rand.Uint32()).Next(), window: minWindow}}
	}
	return l.lanes[p]
}

// Gate returns what holds back the packets of a priority while too many are unconfirmed.
func (l *Link) Gate(p wire.Priority) *queue.Gate { return &l.sendLane(p).gate }

// Urgent reports whether the link has something to send that should not wait for a packet.
func (l *Link) Urgent() bool { return l.receiptsUrgent || l.pollDue }

// Asked reports whether receipts should leave with any packet that waits for the neighbour.
func (l *Link) Asked() bool { return l.receiptsAsked || l.Urgent() }

// Polling reports whether Polls has any.
func (l *Link) Polling() bool { return l.pollDue }

// Idle reports whether nothing is in flight, and no receipt is owed.
func (l *Link) Idle() bool { return !l.timeout.Pending() && !l.receiptTimer.Pending() && !l.Urgent() }
