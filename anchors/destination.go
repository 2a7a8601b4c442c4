package anchors

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

const (
	maxCallers = 1024
	// backLifetime is how long the way back holds after the data has stopped (section VI-B).
	backLifetime = 20 * time.Second
)

// A caller is a source that probes or seeks paths to this node.
type caller struct {
	received uint32      // IP packets
	anchors  []geo.Point // of the last one
	heard    clock.Time

	quest   uint16
	replies [][]geo.Point // to that quest
}

func (s *service) arrive(p *wire.Packet) {
	if c := s.callers.Get(p.Src); c != nil && p.Kind.IsData() {
		c.received++
		c.anchors, c.heard = append(c.anchors[:0], p.Anchors...), s.node.Now()
	}
}

// wayBack returns the reverse of the path that a peer's data comes by, if it sends any.
func (s *service) wayBack(id wire.ID) (anchors []geo.Point, ok bool) {
	c := s.callers.Get(id)
	if c == nil || c.received == 0 || s.node.Since(c.heard) > backLifetime {
		return nil, false
	}
	return geo.Reversed(c.anchors), true
}

func (s *service) receiveProbe(p *wire.Packet) error {
	var m wire.Explorer
	if err := m.Parse(p.Payload); err != nil || !s.mayHelp() {
		return err
	}
	c, _ := s.callers.Touch(p.Src)
	m.Received, m.Hops = c.received, p.Hops
	// Perimeter mode comes back round the other side of a void, which may be the longer.
	ttl := min(4*int(p.Hops)+16, wire.MaxTTL)
	s.post(wire.KindReport, p.Src, geo.Reversed(p.Anchors), uint8(ttl), m.Append(nil))
	return nil
}

// answer ends a quest: it simplifies the path, and sends it back along itself (section IV-A.5).
func (s *service) answer(q *wire.Quest) {
	n := s.node
	anchors := simplify(q.Source.At, q.Way, s.here(), n.Range())
	c, _ := s.callers.Touch(q.Source.ID)
	if c.quest != q.Number {
		c.quest, c.replies = q.Number, nil
	}
	if len(c.replies) == maxPaths || slices.ContainsFunc(c.replies, func(sent []geo.Point) bool {
		return alike(q.Source.At, sent, anchors, s.here(), n.Range())
	}) {
		return
	}
	c.replies = append(c.replies, anchors)
	reply := wire.PathReply{Number: q.Number, Anchors: anchors}
	s.send(wire.KindPathReply, q.Source, geo.Reversed(anchors), reply.Append(nil))
}

// extend adds anchors to a quest's way, and keeps that within its limit.
func (s *service) extend(q *wire.Quest, anchors ...geo.Point) {
	if q.Way = slices.Concat(q.Way, anchors); len(q.Way) > wire.MaxWay {
		last := len(q.Way) - 1
		q.Way = append(append(q.Way[:1:1], simplify(q.Way[0], q.Way[1:last], q.Way[last], s.node.Range())...), q.Way[last])
	}
}
