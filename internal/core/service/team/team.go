// Package team lets a node watch the whole mesh. While none does, it sends nothing.
//
// A watcher floods a call every few seconds. The furthest nodes answer first,
// and each relay sends what it has gathered along with its own answer, so a
// round costs about one packet a node however deep the mesh is. That is the
// scheme of "TAG: a Tiny AGgregation Service for Ad-Hoc Sensor Networks".
package team

import (
	"time"

	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/core/service/flood"
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	minInterval = 4 * time.Second
	maxInterval = 5 * time.Minute
	// perReport is the time between calls for each node and watcher. It holds
	// the whole mesh to 12.5 reports a second.
	perReport = 80 * time.Millisecond
	// A node at rest answers one call in restRounds.
	restRounds = 2
	// A watcher moves a node on by its velocity for reckonRounds, but no longer than maxReckon.
	reckonRounds = 3
	maxReckon    = 30 * time.Second
)

// Tables is what routing knows of other nodes.
type Tables interface {
	Neighbors() []status.Neighbor
	// Met returns the nodes beyond the neighbours whose place is known.
	Met() []status.Route
}

// A Service reports for one node, and watches if the node is set to.
type Service struct {
	node    *node.Node
	floods  *flood.Service
	locator *locate.Service
	tables  Tables

	duties  *table.Table[wire.ID, *duty] // by watcher
	watcher *watcher                     // nil unless this node watches
}

// New returns the team service of a node.
func New(n *node.Node, floods *flood.Service, locator *locate.Service, tables Tables) *Service {
	s := &Service{node: n, floods: floods, locator: locator, tables: tables}
	s.duties = table.New[wire.ID, *duty](&n.Clock, maxWatchers, dutyRounds*maxInterval).Counting(n.Evictions())
	if n.Team.Watch {
		s.watcher = newWatcher(s)
	}
	return s
}

// Receive takes a packet of wire.KindSightings.
func (s *Service) Receive(p *wire.Packet) error {
	var sightings wire.Sightings
	if err := sightings.Parse(p.Payload); err != nil || s.watcher == nil {
		return err // nodes report for a while to one that has stopped watching
	}
	for _, one := range sightings.List {
		if one.ID != s.node.ID {
			s.watcher.record(&one, int(p.Hops))
		}
	}
	return nil
}

// Team lists the nodes known, each with the last stretch of its track.
func (s *Service) Team(tracks time.Duration) status.Team {
	var r *roster
	if s.watcher != nil {
		r = s.watcher.roster
	} else {
		r = newRoster(s)
	}
	r.lookAround()
	return status.Team{Watching: s.watcher != nil, Nodes: r.list(tracks)}
}

// horizon is how long a report is moved on by its velocity.
func horizon(interval time.Duration) time.Duration { return min(reckonRounds*interval, maxReckon) }
