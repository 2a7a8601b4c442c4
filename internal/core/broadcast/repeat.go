package broadcast

import (
	"math"
	"time"

	"terminode/internal/core/link"
	"terminode/internal/wire"
)

// launch sends a flood that starts here on every interface, whoever may be there.
func (e *Engine) launch(m *message) {
	e.tellOf(m)
	e.broadcast(m, link.Everywhere)
}

// contend sets this node's turn for a flood that has just come from a neighbour.
func (e *Engine) contend(m *message, from wire.ID) {
	n := e.node
	e.tellOf(m)
	switch {
	case e.table == nil || e.classic(m) && m.isData():
		e.await(m, n.Jitter(classicJitter))
	case m.isData():
		e.race(m)
	default:
		wait := n.Jitter(floodJitter + rivalJitter*time.Duration(len(e.table.Nodes())))
		e.await(m, wait+time.Duration(max(0, e.linkCost(from)-1)*float64(poorLinkWait)))
	}
}

// reconsider follows each further copy, which starts the race again among those who heard it.
func (e *Engine) reconsider(m *message) {
	if m.contending() && m.sent == 0 && m.isData() && e.table != nil && !e.classic(m) {
		e.race(m)
	}
}

// race has the node whose copy would add most go first, as CBF does by
// progress ("Contention-Based Forwarding for Mobile Ad-Hoc Networks", section III).
func (e *Engine) race(m *message) {
	worth := e.worth(m)
	if worth < 1 {
		m.withdraw()
		return
	}
	airtime := float64(e.link.BroadcastTime(len(m.Payload)))
	period := min(longestPeriod, time.Duration(periodAirtimes*airtime))
	rank := max(0, 1-math.Log(worth)/math.Log(topWorth))
	ties := tieAirtimes * airtime * float64(min(len(e.table.Nodes()), maxTies))
	e.await(m, m.pace(time.Duration(rank*float64(period)+ties*e.node.Rand.Float64())))
}

// pace shortens a wait for an urgent flood.
func (m *message) pace(wait time.Duration) time.Duration {
	if m.Urgent {
		return time.Duration(haste * float64(wait))
	}
	return wait
}

func (m *message) withdraw() {
	if m.turn != nil {
		m.turn.Stop()
	}
}

func (e *Engine) await(m *message, wait time.Duration) {
	if m.turn == nil {
		m.turn = e.node.NewTimer(func() { e.takeTurn(m) })
	}
	m.turn.After(wait)
}

func (e *Engine) takeTurn(m *message) {
	if e.worth(m) < 1 || m.sent > 0 && !e.extras.Allows(e.node.Now()) {
		return
	}
	if m.sent > 0 {
		e.extras.Spend(e.node.Now(), 1)
	}
	if m.isData() && m.Origin != e.node.ID() {
		e.node.Counters.Groups.Relayed++
	}
	e.broadcast(m, e.radios())
}

// radios is the route of a repeat. A mode without a table has one interface, of whatever kind.
func (e *Engine) radios() link.Route {
	if e.table == nil {
		return link.Everywhere
	}
	return link.Radios
}

func (e *Engine) broadcast(m *message, route link.Route) {
	e.send(m, route)
	m.sent++
	m.addSender(e.node.ID().Tag())
	m.withdraw()
	if e.table != nil && !m.Repair && m.sent < maxCopies {
		e.await(m, copyGap+e.node.Jitter(copyGap))
	}
}
