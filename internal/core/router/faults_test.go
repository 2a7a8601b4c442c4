package router_test

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

var faultSeeds = flag.Int("fault-seeds", 10, "how many seeds TestFaults runs")

// A storm is a mesh under every fault at once.
type storm struct {
	*meshtest.Mesh
	t    *testing.T
	sent map[string]*meshtest.Node // each packet's destination
	// lives counts each node's starts: one that has restarted cannot know what it delivered before.
	lives     []int
	delivered map[delivery]bool

	fates   fates
	mode    wire.Mode
	mortal  bool // nodes die, and take packets with them
	friends bool // FAPD is on, and its responders keep in touch for ever

	loss, duplication, reordering float64
	cut                           map[*meshtest.Node]bool
}

type delivery struct {
	packet string
	life   int
}

// TestFaults names each run after its seed: -run 'TestFaults/^17$' -fault-seeds 18 replays seed 17.
func TestFaults(t *testing.T) {
	for seed := range uint64(*faultSeeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := newStorm(t, seed)
			s.Run(settle)
			for range 150 {
				s.strike()
				s.send()
				s.Run(s.Jitter(200 * time.Millisecond))
				s.checkDeliveries()
			}
			s.checkTables()
			s.calm()
			s.checkNothingCirculates()
			s.fates.check(t, s.mode)
			s.checkDeliveryResumes()
			s.checkDeliveries()
		})
	}
}

func newStorm(t *testing.T, seed uint64) *storm {
	mode := modes[seed%uint64(len(modes))]
	at := meshtest.Connected(seed, 8+int(seed%13), 100)
	s := &storm{t: t, sent: map[string]*meshtest.Node{}, delivered: map[delivery]bool{}, lives: make([]int, len(at))}
	s.fates, s.mode, s.mortal = fates{}, mode, seed/uint64(len(modes))%3 != 1
	s.friends = mode == wire.Terminode && seed%2 == 0
	s.Mesh = meshtest.New(seed, meshtest.Lausanne, at, func(i int, cfg *router.Config) {
		cfg.Forwarding = mode
		id, record := cfg.ID, cfg.Aids.Observe
		cfg.Aids.Observe = func(step node.Step) {
			s.fates.observe(id, step)
			record(step)
		}
		if s.friends {
			cfg.Anchors, cfg.Responder = node.FAPD, i%3 == 0
		}
	})
	s.Carry = s.carry
	return s
}

func (s *storm) carry(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
	if meshtest.Disk(from, to, f) == nil || s.cut[from] != s.cut[to] || s.Rand.Float64() < s.loss {
		return nil
	}
	delays := []time.Duration{meshtest.Latency}
	if s.Rand.Float64() < s.reordering {
		delays[0] += s.Jitter(300 * time.Millisecond)
	}
	if s.Rand.Float64() < s.duplication {
		delays = append(delays, s.Jitter(time.Second))
	}
	return delays
}

func (s *storm) pick() *meshtest.Node { return s.Nodes[s.Rand.IntN(len(s.Nodes))] }

func (s *storm) strike() {
	switch n := s.pick(); s.Rand.IntN(30) {
	case 0:
		s.loss, s.duplication, s.reordering = s.Rand.Float64()/2, s.Rand.Float64()/2, s.Rand.Float64()/2
	case 1:
		s.cut = map[*meshtest.Node]bool{}
		for _, other := range s.Nodes {
			s.cut[other] = other.At.X < n.At.X
		}
	case 2:
		s.cut = nil
	case 3, 4, 5:
		if !s.mortal {
			break
		}
		s.fates.bury(n)
		if n.Kill(); s.Rand.IntN(3) > 0 {
			s.lives[n.Index]++
			n.Start()
		}
	case 6: // the machine was suspended, or its driver is confused
		n.Skew += s.Jitter(10*time.Minute) - time.Minute
	case 7:
		n.Do(func(now clock.Time) { n.LoseFix(now) })
	case 8, 9:
		n.Do(func(now clock.Time) { n.SetFix(now, s.wildFix(n)) })
	}
}

func (s *storm) wildFix(n *meshtest.Node) geo.Fix {
	points := []geo.Point{
		{}, {Lat: 900_000_000}, {Lat: math.MinInt32, Lon: math.MaxInt32}, {Lat: -465_200_000, Lon: -1_734_300_000},
		s.Plane.Point(s.pick().At), s.Plane.Point(n.At.Add(geo.Polar(2000*s.Rand.Float64(), s.Rand.Float64()*7))),
	}
	speeds := []float64{0, 30, 500, math.Inf(1), math.NaN()}
	return geo.Fix{Point: points[s.Rand.IntN(len(points))], Velocity: geo.Vec{X: speeds[s.Rand.IntN(len(speeds))]}}
}

func (s *storm) send() {
	if from, to := s.pick(), s.pick(); from != to && from.Router != nil {
		packet := meshtest.Datagram(from.IPv4, to.IPv4, s.Rand.Uint64(), s.Rand.IntN(router.MTU+1))
		s.sent[string(packet)], s.fates[string(ip.Between(from.ID, to.ID).Compress(nil, packet))] = to, &fate{holders: []wire.ID{from.ID}}
		from.Post(packet)
	}
}

func (s *storm) checkDeliveries() {
	const icmp = 1
	for _, n := range s.Nodes {
		for _, packet := range n.Packets {
			switch d := (delivery{string(packet), s.lives[n.Index]}); {
			case packet[9] == icmp:
			case s.sent[d.packet] != n:
				s.t.Fatalf("node %d was handed a packet that nobody sent it: %x", n.Index, packet)
			case s.delivered[d]:
				s.t.Fatalf("node %d was handed a packet twice", n.Index)
			default:
				s.delivered[d] = true
			}
		}
		n.Packets = nil
	}
}

func (s *storm) checkTables() {
	for _, n := range s.Nodes {
		n.Do(func(now clock.Time) {
			tables := n.Snapshot(now)
			if size := max(len(tables.Neighbors), len(tables.Routes), len(tables.Strangers)); size >= len(s.Nodes) {
				s.t.Fatalf("node %d has a table of %d entries in a mesh of %d", n.Index, size, len(s.Nodes))
			}
		})
	}
}

func (s *storm) calm() {
	s.loss, s.duplication, s.reordering, s.cut = 0, 0, 0, nil
	for _, n := range s.Nodes {
		if n.Router == nil {
			s.lives[n.Index]++
			n.Start()
		}
		n.Move(n.At, geo.Vec{})
	}
}

func (s *storm) checkNothingCirculates() {
	// A clock that was set back stands still for up to a minute, and a search can then take as long again.
	s.Run(150 * time.Second)
	s.Tap = func(n *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Data || f.Class == status.Location && !s.friends {
			s.t.Fatalf("node %d still sends %v frames 150 s after the last packet", n.Index, f.Class)
		}
	}
	s.Run(10 * time.Second)
	s.Tap = nil
}

func (s *storm) checkDeliveryResumes() {
	for range 5 {
		pair := s.Rand.Perm(len(s.Nodes))
		from, to := s.Nodes[pair[0]], s.Nodes[pair[1]]
		packet := from.SendTo(to, 0)
		s.sent[string(packet)] = to
		if !s.RunUntil(10*time.Second, func() bool { return to.Copies(packet) > 0 }) {
			s.t.Fatalf("%v: after the faults, node %d does not reach node %d; its last step: %+v",
				from.Snapshot(s.Now()).Mode, from.Index, to.Index, from.Steps[len(from.Steps)-1])
		}
	}
}
