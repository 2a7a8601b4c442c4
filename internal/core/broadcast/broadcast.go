// Package broadcast carries a flood to every node once, or to every node in a region.
// It is the one way to reach everyone now: for searches, offers and calls, and for groups.
//
// A flood's way through a node:
//
//	Start or receive -> the topic hears it -> wires.go: cables and tunnels get it at once
//	                                       -> repeat.go: holders contend for the radio, by the test in need.go
//	                                       -> digest.go and pull.go: with Repair, those who were missed ask for it
//
// The invariant: a node that passes a flood on leaves no neighbour without it, as far as
// its tables tell. Each neighbour is known to hold the flood, or is likely to have heard a
// sender, or else gets from this node a copy or, with Repair, a digest that names it.
// A neighbour that has no other way gets a copy. That holds on every kind of link.
package broadcast

import (
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/link"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A Topic is a service's part in its floods.
type Topic struct {
	// Class is what its frames are counted as. All but status.Data keep to the floods' budget.
	Class status.Class
	// Hear takes each flood once, and reports whether it should go on. It may clear f.Repair, and must not keep f.
	Hear func(f *wire.Flood) (pass bool, err error)
	// Sent, if set, sees each copy that this node sends, and Aired each that it sends or hears on a radio.
	Sent  func(f *wire.Flood, to wire.ID)
	Aired func(f *wire.Flood, airtime time.Duration)
}

// unknownTopic passes on the floods of later releases.
var unknownTopic = &Topic{Class: status.Service, Hear: func(*wire.Flood) (bool, error) { return true, nil }}

// A Copy is one of a flood, as it has just come from a neighbour.
type Copy struct {
	Flood *wire.Flood
	From  wire.ID
	First bool
}

// An Engine floods for one node.
type Engine struct {
	// Copied tells of each copy of the mesh's own floods, with its Cost so far.
	Copied node.Signal[Copy]
	// Twinned tells that a flood has come which another node with this one's ID started.
	Twinned node.Signal[wire.ID]

	node    *node.Node
	link    *link.Layer
	table   *neighbor.Table // nil in a mode that does not measure its links
	topics  map[wire.Topic]*Topic
	started clock.Time

	number uint32
	seen   *table.Recent[name, struct{}]
	held   *table.Table[uint32, *message] // by number
	load
	teller
	puller

	parsed wire.Flood // scratch
}

type name struct {
	origin wire.ID
	number uint32
}

// A message is a flood that this node has had lately. Its Senders are all that are known.
type message struct {
	wire.Flood // with a Payload only if this node passes it on
	topic      *Topic
	got        clock.Time

	holders []wire.Tag   // have it without having broadcast it on a radio, or have named it in a digest
	heard   int          // broadcasts by others
	sent    int          // broadcasts by this node
	turn    *clock.Timer // pending while this node contends
	repairs
}

func (m *message) isData() bool     { return m.topic.Class == status.Data }
func (m *message) passes() bool     { return m.Payload != nil }
func (m *message) contending() bool { return m.turn != nil && m.turn.Pending() }

// New returns the engine of a node.
func New(n *node.Node, l *link.Layer) *Engine {
	e := &Engine{
		node: n, link: l, topics: map[wire.Topic]*Topic{}, started: n.Now(), number: n.Rand.Uint32(), load: newLoad(),
		seen: table.NewRecent[name, struct{}](&n.Clock, maxSeen, seenTime),
		held: table.New[uint32, *message](&n.Clock, maxHeld, holdTime),
	}
	if n.Mode() == wire.Auto {
		e.table = l.Neighbors()
	}
	e.startTeller()
	e.startPuller()
	n.HandleMessages(e.receive, wire.TypeFlood)
	return e
}

// Register has a service hear the floods on a topic.
func (e *Engine) Register(topic wire.Topic, t Topic) { e.topics[topic] = &t }

// Stamp makes f a new flood from this node. A TTL of zero becomes the largest.
func (e *Engine) Stamp(f *wire.Flood) {
	e.number++
	f.Origin, f.Number = e.node.ID(), e.number
	if f.TTL == 0 {
		f.TTL = wire.MaxTTL
	}
}

// Start sends a new flood at once, and keeps nothing of it. What can wait takes a Turn first.
func (e *Engine) Start(f wire.Flood) {
	e.Stamp(&f)
	m := e.hold(&f)
	m.Payload = append([]byte{}, f.Payload...)
	if !m.isData() {
		m.Priority = wire.Control
		e.charge(len(f.Payload), f.TTL == 1)
	}
	e.launch(m)
}

// Take takes a flood that has come in a packet. If it has hops left, it starts to spread here.
func (e *Engine) Take(f *wire.Flood) error {
	if _, seen := e.seen.Get(name{f.Origin, f.Number}); seen {
		return nil
	}
	m, err := e.first(f)
	if m.passes() {
		e.launch(m)
	}
	return err
}

func (e *Engine) receive(in node.Message) error {
	f := &e.parsed
	if err := f.Parse(in.Body); err != nil || in.To != e.node.ID() && in.To != wire.Broadcast {
		return err
	}
	topic := e.topicOf(f)
	if topic.Aired != nil && in.Medium == status.Radio {
		topic.Aired(f, e.link.BroadcastTime(len(in.Body)))
	}
	_, seen := e.seen.Get(name{f.Origin, f.Number})
	if f.Origin == e.node.ID() {
		e.checkTwin(f)
		seen = true
	} else if topic.Class != status.Data {
		e.addCost(f, in.From)
		e.Copied.Emit(Copy{f, in.From, !seen})
	}
	if seen {
		if m := e.held.Get(f.Number); m != nil && (*m).Origin == f.Origin && (*m).passes() {
			e.witness(*m, f, in)
			e.reconsider(*m)
		}
		return nil
	}
	m, err := e.first(f)
	if m.passes() {
		e.witness(m, f, in)
		e.serveWires(m)
		e.contend(m, in.From)
	}
	return err
}

func (e *Engine) topicOf(f *wire.Flood) *Topic {
	if t := e.topics[f.Topic]; t != nil {
		return t
	}
	return unknownTopic
}

// first gives a new flood to its topic, and keeps the payload if it is to go on.
func (e *Engine) first(f *wire.Flood) (*message, error) {
	f.Hops, f.TTL = min(f.Hops, math.MaxUint8-1)+1, max(f.TTL, 1)-1
	m := e.hold(f)
	if !m.isData() {
		e.heard.Add(e.node.Now(), 1)
		e.charge(len(f.Payload), f.Hops == 1 && f.TTL == 0)
	}
	pass, err := m.topic.Hear(f)
	if err != nil || !pass || f.TTL == 0 {
		return m, err
	}
	if !m.isData() {
		allowed := e.repeats.Take(e.node.Now())
		if !allowed {
			e.node.Count(drop.RateLimited)
			return m, nil
		}
	}
	m.Payload, m.Repair = append([]byte{}, f.Payload...), f.Repair
	return m, nil
}

func (e *Engine) hold(f *wire.Flood) *message {
	m := &message{Flood: *f, topic: e.topicOf(f), got: e.node.Now()}
	m.Payload, m.Senders, m.holders = nil, nil, e.satisfy(f.Number)
	e.seen.Put(name{f.Origin, f.Number}, struct{}{})
	slot, _ := e.held.Touch(f.Number)
	*slot = m
	return m
}

// witness learns from a copy who else has the flood, and takes its way if that is cheaper.
func (e *Engine) witness(m *message, f *wire.Flood, in node.Message) {
	for _, tag := range f.Senders {
		m.addSender(tag)
	}
	if in.To == wire.Broadcast && (in.Medium == status.Radio || e.table == nil) {
		m.addSender(in.From.Tag())
		m.heard++
	} else {
		m.addHolder(in.From.Tag())
	}
	if f.Cost < m.Cost {
		m.Cost, m.Hops, m.Remote = f.Cost, min(f.Hops, math.MaxUint8-1)+1, f.Remote
	}
}

func (m *message) addSender(tag wire.Tag) {
	if len(m.Senders) < maxWitnesses && !slices.Contains(m.Senders, tag) {
		m.Senders = append(m.Senders, tag)
	}
}

func (m *message) addHolder(tag wire.Tag) {
	if len(m.holders) < maxWitnesses {
		m.holders = append(m.holders, tag)
	}
}

// addCost counts the link that a copy has just crossed.
func (e *Engine) addCost(f *wire.Flood, from wire.ID) {
	if e.table == nil {
		return
	}
	e.table.Survey()
	f.Cost = uint16(min(float64(f.Cost)+e.linkCost(from)*costUnit, math.MaxUint16))
	if nb := e.table.Get(from); nb != nil && nb.Best.Remote() {
		f.Remote = true
	}
}

// linkCost returns the transmissions that a packet to a neighbour is expected to take.
func (e *Engine) linkCost(id wire.ID) float64 {
	nb := e.table.Get(id)
	if nb == nil {
		return maxLinkCost
	}
	cost := min(maxLinkCost, 1/max(nb.Best.RoundTrip(), neighbor.Hopeless))
	if nb.Best.Port.Medium == status.Cable {
		cost *= cableCost
	}
	return cost
}

// checkTwin looks at a flood with this node's ID. One from before a restart is gone by twinAfter.
func (e *Engine) checkTwin(f *wire.Flood) {
	if id := e.node.ID(); e.number-f.Number > ownSpan && !f.Repair && e.node.Since(e.started) > twinAfter {
		e.node.Clash(id.IPv6(), id, id)
		e.Twinned.Emit(id)
	}
}

// send transmits a copy by a route.
func (e *Engine) send(m *message, route link.Route) {
	b, start := e.link.NewFrame().Begin()
	f := wire.End(m.Append(b), start, wire.TypeFlood)
	if m.topic.Sent != nil {
		m.topic.Sent(&m.Flood, route.To)
	}
	if route.OnAir() && m.topic.Aired != nil {
		m.topic.Aired(&m.Flood, e.link.BroadcastTime(len(f)))
	}
	if route.OnAir() && route.To == wire.Broadcast && m.isData() {
		f = e.addDigest(f)
	}
	// Each class is one flow in the fair queue, which keeps a digest behind what it names.
	e.link.TransmitBy(route, f, m.topic.Class, m.Priority)
}
