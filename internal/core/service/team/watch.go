package team

import (
	"math"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/service/flood"
	"terminode/internal/wire"
)

// firstCall leaves a watcher that has just started time to meet its neighbours.
const firstCall = time.Second

// A watcher calls the mesh, and keeps the roster.
type watcher struct {
	*roster
	session uint16
	next    *clock.Timer
}

func newWatcher(s *Service) *watcher {
	w := &watcher{roster: newRoster(s), session: uint16(s.node.Rand.Uint32())}
	turn := s.floods.NewTurn(w.callRound)
	w.next = s.node.NewTimer(func() { turn.Ask(flood.Awaited) })
	w.next.After(firstCall + s.node.Jitter(firstCall))
	return w
}

func (w *watcher) callRound() {
	n := w.node
	w.lookAround()
	call := wire.TeamCall{Session: w.session, Place: n.PlaceNow()}
	present := 0
	for id, m := range w.members.All() {
		if id == n.ID || w.lost(m) {
			continue
		}
		present++
		call.Depth = max(call.Depth, uint8(min(m.hops, math.MaxUint8)))
		overdue := n.Since(m.seen) > restRounds*w.interval
		if m.reports && (overdue || !m.profiled) && len(call.Asked) < wire.MaxAsked {
			call.Asked = append(call.Asked, id.Tag())
		}
	}
	watchers := 1 + w.duties.Len()
	call.Interval = min(max(minInterval, time.Duration(present*watchers)*perReport).Round(time.Second), maxInterval)
	w.pace(call.Interval)
	w.floods.Start(wire.Flood{Topic: wire.TopicWatch, Payload: call.Append(nil)})
	w.next.After(call.Interval - n.Jitter(call.Interval/16))
}
