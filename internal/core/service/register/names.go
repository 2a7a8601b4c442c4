package register

import (
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// namesakes returns the other nodes whose name has a label.
func (s *Service) namesakes(label string) (ids []wire.ID) {
	for _, e := range s.entries {
		if e.label == label && label != "" && e.ID != s.node.ID {
			ids = append(ids, e.ID)
		}
	}
	return ids
}

// Resolve finds the node of a name, and calls done with it or with nil, now or
// from a later event. It asks the mesh only if the register has none of that name, or several.
func (s *Service) Resolve(name string, done func(*status.Node)) {
	n := s.node
	if self := n.Describe(n.ID, wire.Place{}); wire.GoesBy(self.Name, n.ID, name) {
		done(&self)
		return
	}
	var found []status.Node
	for _, e := range s.entries {
		if wire.GoesBy(e.Name, e.ID, name) {
			found = append(found, status.Node{ID: e.ID, Name: e.Name, IPv6: e.ID.IPv6(), IPv4: e.IPv4})
		}
	}
	if len(found) == 1 {
		done(&found[0])
		return
	}
	s.locator.Resolve(wire.Query{Name: name}, func(peer *locate.Peer) {
		if peer == nil {
			done(nil)
		} else {
			done(new(n.Describe(peer.ID, wire.Place{})))
		}
	})
}
