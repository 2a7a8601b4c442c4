// Package meshtest runs whole routers in virtual time on an ideal medium, for tests of protocol logic.
package meshtest

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Latency is how long a frame takes.
const Latency = 200 * time.Microsecond

// A Mesh is a set of nodes and the medium between them.
type Mesh struct {
	clock.Clock
	Nodes []*Node
	Plane geo.Plane
	Rand  *rand.Rand
	// Carry decides the fate of a frame at one receiver: it returns a delay for
	// each copy that arrives. It starts as Disk.
	Carry func(from, to *Node, f Frame) []time.Duration
	// Tap, if set, sees every frame that is sent.
	Tap func(from *Node, f Frame)

	configure func(i int, cfg *router.Config)
}

// A Frame is one transmission.
type Frame struct {
	To       wire.ID
	Bytes    []byte
	Class    status.Class
	Priority wire.Priority
}

// A Node is one router and all that it has put out.
type Node struct {
	*router.Router // nil while the node is dead
	Index          int
	ID             wire.ID
	IPv4           netip.Addr
	At             geo.Vec       // on the mesh's Plane
	Indifferent    bool          // its applications have joined no group
	Blind          bool          // Start gives it no fix
	Skew           time.Duration // how far its clock is ahead of the mesh's

	Packets [][]byte // delivered to its applications
	Steps   []node.Step
	Events  []node.Event
	Disk    store.Image // what Start starts from; only Flush changes it

	mesh    *Mesh
	timer   *clock.Timer
	stalled bool
	cables  []*Cable // on the ports after its radio
}

// Lausanne is the origin of a mesh that needs no particular one.
var Lausanne = geo.Point{Lat: 465_200_000, Lon: 65_700_000}

// New starts a node at each position round the origin, with a fix and a key.
// Configure, which may be nil, can change a node's settings each time it starts.
func New(seed uint64, origin geo.Point, at []geo.Vec, configure func(i int, cfg *router.Config)) *Mesh {
	m := &Mesh{Plane: geo.NewPlane(origin), Rand: rand.New(rand.NewPCG(seed, 0)), Carry: Disk, configure: configure}
	for i, v := range at {
		n := &Node{
			Index: i, At: v, mesh: m, Disk: store.Image{},
			ID:   wire.ID{2, 0, 0, 0, byte((i + 1) >> 8), byte(i + 1)},
			IPv4: netip.AddrFrom4([4]byte{10, 77, byte((i + 1) >> 8), byte(i + 1)}),
		}
		n.timer = m.NewTimer(func() { n.Do(func(now clock.Time) { n.Tick(now) }) })
		m.Nodes = append(m.Nodes, n)
		n.Start()
	}
	return m
}

// InMode returns a configure function that sets the forwarding mode.
func InMode(mode wire.Mode) func(int, *router.Config) {
	return func(_ int, cfg *router.Config) { cfg.Forwarding = mode }
}

var once = []time.Duration{Latency}

// Disk carries every frame within the papers' range, and none beyond.
func Disk(from, to *Node, _ Frame) []time.Duration {
	if from.At.Distance(to.At) > node.DefaultRange {
		return nil
	}
	return once
}

// Run advances the time.
func (m *Mesh) Run(d time.Duration) { m.RunUntil(d, func() bool { return false }) }

// RunUntil advances the time until done, but by no more than limit, and returns done.
func (m *Mesh) RunUntil(limit time.Duration, done func() bool) bool {
	end := m.Now().Add(limit)
	for !done() {
		if m.Deadline() > end {
			m.Set(end)
			return false
		}
		m.Set(m.Deadline())
		m.Fire()
	}
	return true
}

// Start starts the node afresh, as after a reboot.
func (n *Node) Start() {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], n.mesh.Rand.Uint64())
	cfg := router.Config{Keys: []seal.Key{{1}}, Interfaces: link.OneRadio(n.ID, 1500), Entropy: rand.NewChaCha8(seed), State: n.Disk}
	for i := range n.cables {
		cfg.Interfaces = append(cfg.Interfaces, link.Interface{Name: fmt.Sprint("cable", i), Medium: status.Cable, Addr: n.addr(i + 1), MTU: 1500})
	}
	cfg.ID, cfg.Name, cfg.IPv4 = n.ID, fmt.Sprintf("n%d", n.Index), netip.PrefixFrom(n.IPv4, 16)
	cfg.Aids.Observe = func(s node.Step) {
		s.IP = nil
		n.Steps = append(n.Steps, s)
	}
	if n.mesh.configure != nil {
		n.mesh.configure(n.Index, &cfg)
	}
	r, err := router.New(max(0, n.mesh.Now().Add(n.Skew)), cfg, (*driver)(n))
	if err != nil {
		panic(err) // the test's own settings are wrong
	}
	n.Router = r
	if !n.Blind {
		n.Move(n.At, geo.Vec{})
	}
}

// Stall has the node's radio take no frames, until the function that it returns is called.
func (n *Node) Stall() (resume func()) {
	n.stalled = true
	return func() {
		n.stalled = false
		n.Do(func(now clock.Time) { n.Resume(now, 0) })
	}
}

// Flush writes the router's changes to the node's disk.
func (n *Node) Flush() {
	n.Do(func(now clock.Time) { n.Disk.Apply(n.Save(now)) })
}

// Kill stops the node without a word.
func (n *Node) Kill() { n.Router = nil }

// Do calls into the router, if it is alive, and then looks after its deadline.
func (n *Node) Do(call func(now clock.Time)) {
	if n.Router != nil {
		call(max(0, n.mesh.Now().Add(n.Skew)))
		if deadline := n.Deadline(); deadline != clock.Never {
			n.timer.At(deadline.Add(-n.Skew))
		}
	}
}

// Move puts the node at a position and gives it a fix there.
func (n *Node) Move(to, velocity geo.Vec) {
	n.At = to
	n.Do(func(now clock.Time) { n.SetFix(now, geo.Fix{Point: n.mesh.Plane.Point(to), Velocity: velocity}) })
}

type driver Node

func (d *driver) Deliver(packet []byte) { d.Packets = append(d.Packets, slices.Clone(packet)) }

func (d *driver) Listens(netip.Addr) bool { return !d.Indifferent }

func (d *driver) Notify(e node.Event) { d.Events = append(d.Events, e) }

func (d *driver) Ready(int) bool { return !d.stalled }

func (d *driver) Transmit(out *link.Outbound) {
	if out.Port > 0 {
		d.cables[out.Port-1].carry((*Node)(d), out)
		return
	}
	to := wire.ID(out.To)
	m, from, f := d.mesh, (*Node)(d), Frame{to, slices.Clone(out.Bytes), out.Class, out.Priority}
	if m.Tap != nil {
		m.Tap(from, f)
	}
	for _, n := range m.Nodes {
		if n == from || to != wire.Broadcast && to != n.ID {
			continue
		}
		for _, delay := range m.Carry(from, n, f) {
			m.NewTimer(func() { n.Hear(from.ID, f) }).After(delay)
		}
	}
}

// Hear hands the node a frame.
func (n *Node) Hear(from wire.ID, f Frame) {
	n.Do(func(now clock.Time) {
		n.Receive(now, &link.Inbound{From: wire.Addr(from), To: wire.Addr(f.To), Bytes: f.Bytes})
	})
}

// Jitter returns a random duration from zero up to d.
func (m *Mesh) Jitter(d time.Duration) time.Duration { return time.Duration(m.Rand.Int64N(int64(d))) }
