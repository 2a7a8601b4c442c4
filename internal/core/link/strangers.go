package link

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxStrangers    = 64
	strangerTimeout = 5 * time.Minute
)

// strangers are the neighbours that this node cannot work with. The operator hears of each once.
type strangers struct {
	node  *node.Node
	known *table.Table[wire.ID, stranger]
	news  table.Bucket
}

type stranger struct {
	reason drop.Reason
	mode   wire.Mode
	heard  clock.Time
}

func newStrangers(n *node.Node) strangers {
	return strangers{
		node:  n,
		known: table.New[wire.ID, stranger](&n.Clock, maxStrangers, strangerTimeout),
		news:  table.Bucket{Every: 30 * time.Second, Burst: 8},
	}
}

func (s *strangers) meet(id wire.ID, reason drop.Reason, mode wire.Mode) {
	n := s.node
	known, _ := s.known.Touch(id)
	isNews := known.reason != reason || known.mode != mode
	*known = stranger{reason, mode, n.Now()}
	switch {
	case !isNews || !s.news.Take(n.Now()):
	case reason == drop.Version:
		n.Notify(node.Event{Kind: node.VersionMismatch, Peer: id})
	case reason == drop.WrongMode:
		n.Notify(node.Event{Kind: node.ModeMismatch, Peer: id, Mode: mode})
	default:
		n.Notify(node.Event{Kind: node.KeyMismatch, Peer: id})
	}
}

func (s *strangers) forget(id wire.ID) { s.known.Delete(id) }

func (s *strangers) list() []status.Stranger {
	list := []status.Stranger{}
	for id, known := range s.known.All() {
		entry := status.Stranger{ID: id, Reason: known.reason, Age: s.node.Since(known.heard).Seconds()}
		if known.reason == drop.WrongMode {
			entry.Mode = new(known.mode)
		}
		list = append(list, entry)
	}
	slices.SortFunc(list, func(a, b status.Stranger) int { return a.ID.Compare(b.ID) })
	return list
}
