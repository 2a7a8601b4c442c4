package anchors

import (
	"slices"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	reviewEvery = 500 * time.Millisecond
	// A route that has carried nothing for this long causes no traffic.
	idle = 3 * time.Second

	answerWait = time.Second
	// The path in use is probed this often, or half as often if fewer than
	// probeSpan packets have gone meanwhile, and half that if it needs no anchors.
	probeEvery, probeSpan = 5 * time.Second, 25
	// exploreSpare is the least time between explorers while anchors are in use.
	exploreSpare = 30 * time.Second

	// A path is old, and a new one is sought, after a while or once an end has
	// moved some radio ranges. A spare one is stale and removed at twice that.
	oldAge, oldShift = time.Minute, 1.0

	// The pause between searches doubles while they bring no sound path.
	firstPause, lastPause = 2 * time.Second, 30 * time.Second
)

// use counts a packet to a destination, and returns the path for it.
func (s *service) use(id wire.ID, at geo.Point) *path {
	r, added := s.routes.Touch(id)
	if added {
		r.current = &path{number: s.number(), origin: status.ByExplorer}
		r.paths = []*path{r.current}
		s.timer.Within(0)
	}
	r.dest, r.used = wire.Contact{ID: id, At: at}, s.node.Now()
	r.sent++
	s.timer.Within(reviewEvery)
	return r.current
}

func (s *service) ends(r *route) ends { return ends{s.here(), r.dest.At} }

func (s *service) reviewAll() {
	n := s.node
	for id, r := range s.routes.All() {
		s.giveUpWaiting(r)
		busy := n.Since(r.used) < idle
		if busy || r.search.open || slices.ContainsFunc(r.paths, func(p *path) bool { return p.waiting }) {
			s.timer.Within(reviewEvery)
		}
		switch {
		case !busy || !n.Place().Known:
		case s.mode.Reaches(id) && !r.direct().poor():
			r.current, r.marked = r.direct(), false
		default:
			s.review(r)
		}
	}
}

func (s *service) giveUpWaiting(r *route) {
	for _, p := range r.paths {
		if p.waiting && s.node.Since(p.probed) >= answerTimeout(p.misses) {
			p.waiting = false
			if p.misses++; p == r.direct() {
				s.count(status.ByExplorer, status.Failed)
			}
		}
	}
	if r.search.open && s.node.Since(r.search.started) >= firstPause {
		r.search.open = false
		s.count(s.method(), status.Failed)
	}
}

// review keeps a route's paths fresh (sections III-C.3 and III-C.4).
func (s *service) review(r *route) {
	n, now := s.node, s.ends(r)
	r.paths = slices.DeleteFunc(r.paths, func(p *path) bool {
		return p != r.direct() && p != r.current &&
			(n.Since(max(p.found, p.probed)) > 2*oldAge || p.ends.shift(now) > 2*oldShift*n.Range())
	})
	r.choose(n.Now())
	if s.wantsPath(r) && s.searches.Take(n.Now()) {
		s.seek(r)
	}
	for _, p := range r.paths {
		if s.wantsProbe(r, p) {
			s.probe(r, p)
		}
	}
}

func (s *service) wantsPath(r *route) bool {
	n := s.node
	since := n.Since(r.search.started)
	moved := r.search.ends.shift(s.ends(r)) > oldShift*n.Range()
	free := n.Routing().Anchors == node.GMPD && !n.Routing().LocalMap // a look at the map need not wait for the explorer
	switch {
	case free && (moved || r.search.started == 0):
		return true
	case r.current.poor():
		return since >= r.search.pause
	case r.current.hops > 0 && r.current.misses == 0:
		r.search.pause, r.search.tries = firstPause, 0
	}
	return r.current != r.direct() && (since > oldAge || moved && since > backLifetime)
}

func (s *service) wantsProbe(r *route, p *path) bool {
	since := s.node.Since(p.probed)
	switch {
	case p.waiting:
		return false
	case p.misses < maxMisses && (p.misses > 0 || p.hops == 0):
		return true
	case p != r.current && p.misses == 0 && p.cost() < switchMargin*r.current.cost():
		return since >= probeEvery // it must prove itself before it is chosen
	case r.current.broken() || p != r.current && r.current.poor():
		return since >= probeEvery*time.Duration(min(max(1, p.misses-1), 6))
	case p == r.current:
		every := probeEvery
		if r.sent-p.sent < probeSpan {
			every *= 2
		}
		if p == r.direct() && !p.poor() {
			every *= 2
		}
		return since >= every
	}
	return p == r.direct() && since >= exploreSpare && (since >= 2*oldAge || p.ends.shift(s.ends(r)) > oldShift*s.node.Range())
}

// probe asks the destination how a path does. On the direct path it is section V-B's explorer.
func (s *service) probe(r *route, p *path) {
	m := wire.Explorer{Path: p.number, Sent: r.sent}
	ttl := s.budget(p.anchors, r.dest.At)
	switch {
	case p == r.current && p.misses > 0, p == r.direct() && s.inner != nil:
		ttl = wire.MaxTTL // to learn how the data fares
	case r.current.tooLong: // any way that is not much longer is of interest
		ttl = max(ttl, leeway(r.current.hops))
	}
	if !s.post(wire.KindExplorer, r.dest.ID, p.anchors, ttl, m.Append(nil)) {
		return
	}
	now := s.ends(r)
	if p != r.current && p.ends.shift(now) > oldShift*s.node.Range() {
		p.rated = false // that was another way
	}
	if p.probed, p.sent, p.ends, p.waiting = s.node.Now(), r.sent, now, true; p == r.direct() {
		s.count(status.ByExplorer, status.Started)
	}
}

// post sends a control packet to a peer, and tells it where to answer.
func (s *service) post(kind wire.Kind, to wire.ID, anchors []geo.Point, ttl uint8, payload []byte) bool {
	p := wire.Packet{Kind: kind, TTL: ttl, Payload: payload}
	p.Anchors, p.Origin, p.HasOrigin = slices.Clone(anchors), s.node.PlaceNow(), true
	return s.locator.Post(to, &p)
}

func (s *service) receiveReport(packet *wire.Packet) error {
	var m wire.Explorer
	r := s.routes.Get(packet.Src)
	if err := m.Parse(packet.Payload); err != nil || r == nil {
		return err
	}
	for _, p := range r.paths {
		if p.number != m.Path {
			continue
		}
		if p.waiting && p == r.direct() {
			s.count(status.ByExplorer, status.Found)
		}
		if s.confirm(r, p, int(m.Hops)); p == r.current {
			r.report(m)
		}
	}
	s.timer.Within(0)
	return nil
}

// confirm records that a packet got through on a path.
func (s *service) confirm(r *route, p *path, hops int) {
	p.waiting, p.misses, p.hops, p.heard = false, 0, max(hops, 1), s.node.Now()
	p.tooLong = hops > s.limit(p.anchors, r.dest.At)
	p.crawls = p.tooLong && s.node.Mode() == wire.Terminode
}

func (s *service) method() status.Method {
	if s.node.Routing().Anchors == node.GMPD {
		return status.ByGMPD
	}
	return status.ByFAPD
}

// seek starts a discovery. Data goes on along the current path meanwhile.
func (s *service) seek(r *route) {
	n, last := s.node, r.search
	r.search = search{
		number: s.number(), started: n.Now(), ends: s.ends(r), open: true,
		pause: max(firstPause, min(last.pause*2, lastPause)), tries: last.tries + 1,
	}
	s.count(s.method(), status.Started)
	quest := wire.Quest{Number: r.search.number, Source: s.self(), Dest: r.dest}
	switch {
	case n.Routing().Anchors == node.FAPD:
		s.askResponders(quest, last.tries)
	case n.Routing().LocalMap:
		s.startTour(quest)
	default:
		s.lookUp(r)
	}
	if back, _ := s.wayBack(r.dest.ID); len(back) > 0 && last.tries > 0 {
		if _, added := s.cache(r, back, status.ByTraffic); added {
			s.count(status.ByTraffic, status.Started)
			s.count(status.ByTraffic, status.Found)
		}
	}
}

// cache returns the path that goes the way of some anchors, adding it if it is new.
func (s *service) cache(r *route, anchors []geo.Point, origin status.Method) (p *path, added bool) {
	for _, p := range r.paths {
		if alike(s.here(), p.anchors, anchors, r.dest.At, s.node.Range()) {
			return p, false
		}
	}
	p = &path{number: s.number(), anchors: slices.Clone(anchors), origin: origin, found: s.node.Now(), ends: s.ends(r)}
	r.add(p)
	return p, true
}

// succeed ends a route's search well.
func (s *service) succeed(r *route) {
	if r.search.open {
		r.search.open = false
		s.count(s.method(), status.Found)
	}
}

// receivePathReply takes a path that has proved itself by carrying the reply (section IV-A.5).
func (s *service) receivePathReply(packet *wire.Packet) error {
	var m wire.PathReply
	r := s.routes.Get(packet.Src)
	if err := m.Parse(packet.Payload); err != nil || r == nil || m.Number != r.search.number {
		return err
	}
	s.succeed(r)
	p, added := s.cache(r, m.Anchors, s.method())
	switch p.found = s.node.Now(); {
	case added:
		s.confirm(r, p, int(packet.Hops))
	case p != r.current && p != r.direct() && s.node.Since(p.probed) > exploreSpare:
		p.hops, p.misses, p.rated = 0, 0, false // it gets a new trial
	}
	s.timer.Within(0)
	return nil
}
