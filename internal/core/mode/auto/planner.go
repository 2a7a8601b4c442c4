package auto

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxCourses    = 1024
	courseTimeout = time.Minute
	// reportGap is the least time between reports to a source whose packets have to search.
	reportGap = time.Second
	// Packets follow the trail for minTrailSpell after a search, and for twice as
	// long each time that going by position fails again at once.
	minTrailSpell = 4 * time.Second
	maxTrailSpell = time.Minute
	// cornerSize is how far, in ranges, a way must bend to be worth an anchor.
	cornerSize = 0.8
	// voidSize is the same for a way that only a flood has taken.
	voidSize = 2
	// ownCourse is how long a course that was recorded for this node beats the reverse of the peer's.
	ownCourse = 10 * time.Second
)

// A planner remembers, at the two ends of a conversation, what the way between them is like.
type planner struct {
	*forwarder
	courses *table.Table[wire.ID, course]
}

type course struct {
	anchors  []geo.Point
	learnt   clock.Time
	recorded clock.Time

	trailUntil clock.Time
	trailSpell time.Duration

	peerAnchors bool // the peer's packets use anchors, so it wants them kept fresh
	reported    clock.Time
}

func newPlanner(f *forwarder) *planner {
	return &planner{f, table.New[wire.ID, course](&f.node.Clock, maxCourses, courseTimeout).Counting(f.node.Evictions())}
}

func (pl *planner) Plan(p *wire.Packet, peer *locate.Peer) {
	n := pl.node
	// An update goes back the way that data has just come, which keeps that trail warm.
	if p.Kind == wire.KindLocation || !peer.Place.Exact() {
		p.Flags |= wire.FollowTrail
	}
	if t := pl.trails.Get(peer.ID); t != nil && t.remote { // only the trail leads to a cable
		p.Flags |= wire.FollowTrail
		return
	}
	c := pl.courses.Get(peer.ID)
	if c == nil {
		return
	}
	if n.Now() < c.trailUntil {
		p.Flags |= wire.FollowTrail
	}
	if c.peerAnchors && p.HasOrigin {
		p.Flags |= wire.RecordWay
	}
	if len(p.Anchors) == 0 && p.Has(wire.HasTarget) {
		p.Anchors = append(p.Anchors, c.anchors...)
	}
}

func (pl *planner) Paths(id wire.ID) []status.Path {
	c := pl.courses.Get(id)
	if c == nil || len(c.anchors) == 0 {
		return nil
	}
	age := pl.node.Since(c.learnt).Seconds()
	return []status.Path{{Anchors: slices.Clone(c.anchors), Origin: status.ByTraffic, InUse: true, Age: age}}
}

func (pl *planner) Arrived(p *wire.Packet) {
	n := pl.node
	recorded := p.Has(wire.RecordWay) && p.HasOrigin
	if p.Remote && p.Kind.IsData() && p.Has(wire.Searched) { // anchors cannot lead to a cable, but the report lays a trail
		pl.report(p.Src)
	}
	if p.Remote || !recorded && !p.Kind.IsData() {
		return
	}
	if !recorded && !p.Has(wire.Searched) && len(p.Anchors) == 0 && pl.courses.Get(p.Src) == nil {
		return
	}
	c, _ := pl.courses.Touch(p.Src)
	if recorded {
		pl.learn(c, p)
	}
	if !p.Kind.IsData() {
		return
	}
	c.peerAnchors = len(p.Anchors) > 0
	if c.recorded == 0 || n.Since(c.recorded) > ownCourse && c.peerAnchors {
		c.anchors, c.learnt = append(c.anchors[:0], p.Anchors...), n.Now()
		slices.Reverse(c.anchors)
	}
	if p.Has(wire.Searched) {
		pl.report(p.Src)
	}
}

// report tells a source that its packets have to search.
func (pl *planner) report(source wire.ID) {
	c, _ := pl.courses.Touch(source)
	if peer := pl.locator.Peer(source); peer != nil && pl.node.Since(c.reported) >= reportGap {
		c.reported = pl.node.Now()
		pl.locator.Update(peer, wire.RecordWay|wire.Searched)
	}
}

// learn takes the way that a packet from the peer has just come.
func (pl *planner) learn(c *course, p *wire.Packet) {
	n := pl.node
	if p.Has(wire.Searched) {
		if n.Since(c.trailUntil) > minTrailSpell {
			c.trailSpell = 0
		}
		if n.Now() >= c.trailUntil {
			c.trailSpell = max(minTrailSpell, min(2*c.trailSpell, maxTrailSpell))
			c.trailUntil = n.Now().Add(c.trailSpell)
		}
	}
	if !pl.node.Uses(node.Landmarks) || !n.Place().Known || !p.Origin.Known {
		return
	}
	had := len(c.anchors) > 0
	line := slices.Concat([]geo.Point{p.Origin.Point}, p.Track, []geo.Point{n.Place().Point})
	slices.Reverse(line)
	// A flood takes any way, so a small bend in it is no sign of a void.
	if !had && !p.Has(wire.Searched) && len(corners(nil, n.Plane(), line, voidSize*pl.table.Reach)) == 0 {
		return
	}
	c.anchors = corners(c.anchors[:0], n.Plane(), line, cornerSize*pl.table.Reach)
	c.anchors, c.learnt, c.recorded = c.anchors[:min(len(c.anchors), wire.MaxAnchors)], n.Now(), n.Now()
	if !had && len(c.anchors) > 0 {
		n.Counters.Discoveries[status.ByTraffic][status.Found]++
	}
}
