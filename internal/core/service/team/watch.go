package team

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A watcher calls the mesh, and keeps the roster.
type watcher struct {
	*roster
	session   uint16
	next      *clock.Timer
	check     *clock.Timer
	listening clock.Time // since when an interface has been up
}

func newWatcher(s *Service, stored store.Image) *watcher {
	n := s.node
	w := &watcher{roster: loadRoster(s, stored), session: uint16(n.Rand.Uint32()), listening: n.Now()}
	turn := s.floods.NewTurn(w.callRound)
	w.next = n.NewTimer(func() { turn.Ask(broadcast.Awaited) })
	w.next.After(firstCall + n.Jitter(firstCall))
	w.check = n.NewTimer(w.review)
	w.check.After(fixInterval)
	return w
}

func (w *watcher) callRound() {
	n := w.node
	call := wire.TeamCall{Session: w.session, Place: n.PlaceNow()}
	present := 0
	for id, m := range w.members.All() {
		if id == n.ID() || m.lost {
			continue
		}
		present++
		call.Depth = max(call.Depth, uint8(min(m.hops, math.MaxUint8)))
		overdue := w.calendar.since(m.seen) > restRounds*w.interval+maxWave
		if (overdue || !m.profiled) && len(call.Asked) < wire.MaxAsked {
			call.Asked = append(call.Asked, id.Tag())
		}
	}
	load := present * (1 + w.duties.Len()) // every watcher gets every report
	call.Interval = min(max(minInterval, time.Duration(load)*perReport).Round(time.Second), maxInterval)
	call.Tolerance = uint16(min(max(minTolerance, min(load, wideTolerance), load*wideTolerance/crowd), math.MaxUint16))
	w.interval, w.tolerance = max(call.Interval, w.interval*7/8), float64(call.Tolerance)
	w.floods.Start(wire.Flood{Topic: wire.TopicWatch, Payload: call.Append(nil)})
	w.next.After(call.Interval - n.Jitter(call.Interval/16))
}

// review records this node's own fix, and finds who is lost. Silence counts only while this node could have heard.
func (w *watcher) review() {
	n := w.node
	w.check.After(fixInterval)
	w.recordSelf()
	if !slices.ContainsFunc(w.tables.Interfaces(), func(i status.Interface) bool { return i.Up }) {
		w.listening = n.Now()
	}
	for id, m := range w.members.All() {
		if m.lost || min(w.calendar.since(m.seen), n.Since(w.listening)) <= max(minLost, lostRounds*w.interval) {
			continue
		}
		m.lost = true
		w.mark(m, store.Urgent)
		w.announce(node.MemberLost, id, m)
	}
}

func (w *watcher) recordSelf() {
	own := w.sighting(false)
	own.Profile = &wire.Profile{Identity: w.node.Identity()}
	if own.Receiver.Lacks() {
		own.Profile = w.profile()
	}
	w.record(&own, 0)
}
