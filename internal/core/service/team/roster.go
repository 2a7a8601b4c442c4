package team

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A roster is what a watcher knows of the nodes that have reported in one mission. It forgets none of them.
type roster struct {
	*Service
	members *table.Table[wire.ID, member]
	points  int // in all tracks

	interval  time.Duration // between calls; it shrinks slowly, so that nobody is lost by its change
	tolerance float64
	journal
}

func (r *roster) clear() {
	r.members = table.New[wire.ID, member](&r.node.Clock, maxMembers, math.MaxInt64).Counting(r.node.Evictions())
	r.points = 0
}

// record takes a sighting that came in a packet of some hops.
func (r *roster) record(s *wire.Sighting, hops int) {
	m, added := r.members.Touch(s.ID)
	was := *m
	if s.Profile != nil {
		m.Profile, m.profiled = *s.Profile, true
	}
	seen := r.calendar.ago(s.Age)
	if added || r.calendar.between(m.seen, seen) >= 0 { // else a later one came first
		m.hops = int(s.Hops) + hops
		m.take(s, seen, r.calendar.ago(s.Age+s.FixAge))
		r.placeNear(m)
		r.extendTrack(m, &was)
	}
	switch {
	case added || m.lost != was.lost || m.noFix != was.noFix || m.withheld != was.withheld || m.placed != was.placed || m.Identity != was.Identity:
		r.mark(m, store.Urgent)
	case len(m.track) != m.savedPoints || r.calendar.between(m.savedSeen, m.seen) > staleOnDisk:
		r.mark(m, store.Routine)
	default:
		m.dirty = true // it goes along with the next write
	}
	if was.lost && !m.lost {
		r.announce(node.MemberFound, s.ID, m)
	}
}

func (r *roster) placeNear(m *member) {
	m.near = nil
	if m.noFix {
		m.near = nearest(m.Links, tagsOf(r.members))
	}
}

func tagsOf(members *table.Table[wire.ID, member]) map[wire.Tag]wire.ID {
	ids := make(map[wire.Tag]wire.ID, members.Len())
	for id := range members.All() {
		ids[id.Tag()] = id
	}
	return ids
}

// nearest returns the ends of the first few radio links. A cable or a tunnel says nothing of a place.
func nearest(links []wire.TeamLink, ids map[wire.Tag]wire.ID) (near []wire.ID) {
	for _, l := range links {
		if id, ok := ids[l.Tag]; ok && status.Medium(l.Medium) == status.Radio && len(near) < maxNear {
			near = append(near, id)
		}
	}
	return near
}

// extendTrack adds a member's latest fix, given what was known before it.
func (r *roster) extendTrack(m, was *member) {
	if m.withheld && len(m.track) > 0 {
		r.points -= len(m.track)
		m.track, r.rewrite = nil, true
	}
	if !m.placed || m.noFix && was.placed && was.fix.Point == m.fix.Point {
		return
	}
	before := len(m.track)
	if was.placed && r.isGap(was, m) {
		m.track = m.track.close(was.fix.Point, was.fixed)
		m.track = append(m.track, trackPoint{m.fix.Point, m.fixed.ticks, m.fixed.run, true})
	} else {
		m.track = m.track.step(m.fix.Point, m.fixed)
	}
	r.points += len(m.track) - before
	if r.points > maxPoints {
		r.thin()
	}
}

// isGap reports whether reports are missing between two fixes, so that a line between them would be a guess.
func (r *roster) isGap(from, to *member) bool {
	silence, metres := r.calendar.between(from.fixed, to.fixed), geo.Distance(from.fix.Point, to.fix.Point)
	switch {
	case from.doubted != to.doubted:
		return metres >= trackStep
	case from.lost || silence > gapRounds*r.interval+maxWave:
		return true
	}
	return metres > gapTolerances*r.tolerance && (silence > gapWaves*waveOf(r.interval) || from.fixed.run != to.fixed.run)
}

// thin makes the longest tracks coarser until an eighth of the room is free.
func (r *roster) thin() {
	var all []*member
	r.points = 0
	for _, m := range r.members.All() {
		all, r.points = append(all, m), r.points+len(m.track)
	}
	for r.points > maxPoints*7/8 {
		longest := slices.MaxFunc(all, func(a, b *member) int { return len(a.track) - len(b.track) })
		r.points -= len(longest.track)
		longest.track = longest.track.thinned()
		r.points += len(longest.track)
	}
	r.rewrite = true
}

func (r *roster) announce(kind node.EventKind, id wire.ID, m *member) {
	r.node.Notify(node.Event{Kind: kind, Peer: id, Member: new(r.describe(id, m))})
}
