// Package team lets a node watch the whole mesh. While none does, it sends nothing.
//
// A watcher floods a call now and then, and the nodes answer in waves. The furthest
// speak first, and each relay sends what it has gathered along with its own report,
// so a wave costs at most one packet a node however deep the mesh is. That is the
// scheme of "TAG: a Tiny AGgregation Service for Ad-Hoc Sensor Networks".
//
// Reports hold true fixes only. Nothing here moves a node on by its velocity.
package team

import (
	"time"

	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Tables is what the layers below know.
type Tables struct {
	Neighbors  func() []status.Neighbor
	Interfaces func() []status.Interface
}

// A Service reports for one node, and watches if the node is set to.
type Service struct {
	node    *node.Node
	floods  *broadcast.Engine
	locator *locate.Service
	tables  Tables

	withhold bool
	calendar calendar
	self     member
	met      *table.Table[wire.ID, member] // those that routing has heard from
	duties   *table.Table[wire.ID, *duty]  // by watcher
	watcher  *watcher                      // nil unless this node watches
}

// New returns the team service of a node.
func New(n *node.Node, floods *broadcast.Engine, locator *locate.Service, tables Tables, stored store.Image) *Service {
	s := &Service{node: n, floods: floods, locator: locator, tables: tables, calendar: newCalendar(&n.Clock)}
	s.met = table.New[wire.ID, member](&n.Clock, maxMet, metMemory)
	s.duties = table.New[wire.ID, *duty](&n.Clock, maxWatchers, dutyRounds*maxInterval).Counting(n.Evictions())
	if n.Team().Watch {
		s.watcher = newWatcher(s, stored)
		n.Saving.On(s.watcher.save)
	}
	n.HandlePackets(node.PacketHandler{Receive: s.receive, Intercept: s.intercept}, wire.KindSightings)
	floods.Register(wire.TopicWatch, broadcast.Topic{Class: status.Service, Hear: s.hear})
	n.Witnessed.On(s.witness)
	return s
}

// receive takes a packet of wire.KindSightings.
func (s *Service) receive(p *wire.Packet) error {
	var sightings wire.Sightings
	if err := sightings.Parse(p.Payload); err != nil || s.watcher == nil {
		return err // nodes report for a while to one that has stopped watching
	}
	for _, one := range sightings {
		if one.ID != s.node.ID() {
			s.watcher.record(&one, int(p.Hops))
		}
	}
	return nil
}

// witness notes what a node has just told routing of its place. A watcher takes
// places from reports alone, since only those say whether a node withholds its own.
func (s *Service) witness(w node.Witness) {
	place := w.Place
	m, _ := s.met.Touch(w.ID)
	m.seen, m.hops = s.calendar.ago(0), w.Hops
	if s.watcher != nil {
		return
	}
	m.noFix = !place.Exact()
	if place.Exact() {
		m.fix, m.fixed, m.placed = place.Reported(), s.calendar.ago(place.Age), true
	}
}

// SetTime tells the service what time it is, and whether a GPS receiver says so.
func (s *Service) SetTime(utc time.Time, byReceiver bool) {
	changed := s.calendar.set(utc, byReceiver)
	if changed && s.watcher != nil {
		s.watcher.changed(store.Urgent)
	}
}

// Time returns the date.
func (s *Service) Time() time.Time { return s.calendar.now() }

// Reload takes whether this node keeps its place from watchers. A mission that is neither empty nor the present one starts.
func (s *Service) Reload(withhold bool, mission string) {
	s.withhold = withhold
	if s.watcher != nil {
		s.watcher.switchTo(mission)
	}
}

// LastSeen returns where and who a node was, as far as a watcher knows. Match picks the node.
func (s *Service) LastSeen(match func(wire.ID, wire.Identity) bool) (last status.Node, ok bool) {
	if s.watcher == nil {
		return last, false
	}
	for id, m := range s.watcher.members.All() { // of namesakes, the one heard last
		if match(id, m.Identity) {
			last, ok = m.node(id), true
		}
	}
	return last, ok
}
