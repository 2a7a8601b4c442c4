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
	// Wake tells that the link has acks or a poll to send, or room in a window.
	Wake()
	// Settled gives back the packets that an ack confirmed, and those that it showed to be lost.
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

// An ARQ holds both directions of the hops between this node and one neighbour.
type ARQ struct {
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
func New(n *node.Node, c *Channel, owner Owner) *ARQ {
	l := &ARQ{node: n, channel: c, owner: owner}
	l.timeout = n.NewTimer(l.timeOut)
	l.ackTimer = n.NewTimer(l.acksDue)
	l.gapTimer = n.NewTimer(l.closeGaps)
	l.name = uint16(n.Rand.Uint32())
	return l
}

func (l *ARQ) lane(p wire.Priority) *lane {
	if l.lanes[p] == nil {
		l.lanes[p] = &lane{priority: p, outgoing: outgoing{number: wire.Number(l.node.Rand.Uint32()).Next(), window: l.firstWindow()}}
	}
	return l.lanes[p]
}

// Gate returns what holds back the packets of a priority while too many are unconfirmed.
func (l *ARQ) Gate(p wire.Priority) *queue.Gate { return &l.lane(p).gate }

// Urgent reports whether the link has something to send that should not wait for a packet.
func (l *ARQ) Urgent() bool { return l.acksUrgent || l.pollDue }

// Asked reports whether acks should leave with any packet that waits for the neighbour.
func (l *ARQ) Asked() bool { return l.acksAsked || l.Urgent() }

// Polling reports whether Polls has any.
func (l *ARQ) Polling() bool { return l.pollDue }

// Idle reports whether nothing is in flight, and no ack is owed.
func (l *ARQ) Idle() bool {
	return !l.timeout.Pending() && !l.ackTimer.Pending() && !l.gapTimer.Pending() && !l.Urgent()
}
