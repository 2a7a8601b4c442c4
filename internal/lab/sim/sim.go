// Package sim runs the daemon's own core on every node of a world, in virtual time.
package sim

import (
	"context"
	"math/rand/v2"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/lab/air"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/route"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/wire"
)

type simulation struct {
	w      *world.World
	tally  *figures.Tally
	clock  clock.Clock
	medium air.Medium
	hosts  []host
	view   *world.View
	routes route.Table // nil unless the nodes run no router
	keys   []seal.Key
	err    error

	wireChance *rand.Rand

	transfers map[int]*transfer // by flow
	goodput   float64           // of them all, in Mbit/s

	measuring bool // traffic runs, so the routers' counters count
	packet    []byte
	frame     air.Frame
	built     datagram
}

// Run plays a world out. The same world always gives the same result.
func Run(ctx context.Context, w *world.World, tally *figures.Tally) (*figures.Result, error) {
	s, err := start(w, tally)
	if err != nil {
		return nil, err
	}
	return s.finish(ctx)
}

func start(w *world.World, tally *figures.Tally) (*simulation, error) {
	preferHugePages(len(w.Nodes))
	s := &simulation{w: w, view: w.NewView(), tally: tally, hosts: make([]host, len(w.Nodes)), transfers: map[int]*transfer{}}
	s.medium, s.wireChance = air.New(w, &s.clock, s), w.Random("wires", 0)
	if !w.Scenario.Open {
		key, err := seal.NewKey(entropy(w.Random("key", 0)))
		if err != nil {
			return nil, err
		}
		s.keys = []seal.Key{key}
	}
	return s, nil
}

func (s *simulation) finish(ctx context.Context) (*figures.Result, error) {
	w, tally := s.w, s.tally
	var settled, before, after air.Stats
	s.at(w.Scenario.Settled(), func() { settled = s.medium.Stats() })
	s.at(w.Scenario.Start(), func() { before = s.measure(true) })
	s.at(w.Scenario.Stop(), func() { after = s.measure(false) })
	s.schedule()
	if err := s.play(ctx); err != nil {
		return nil, err
	}
	tally.Airtime(before.Airtime-settled.Airtime, w.Scenario.Settled())
	tally.Airtime(after.Airtime-before.Airtime, w.Scenario.Start())
	result := tally.Result("sim")
	result.Medium = mediumCount(before, after)
	if len(s.transfers) > 0 {
		result.Values[scenario.TCPGoodput] = s.goodput
	}
	return result, nil
}

func entropy(random *rand.Rand) *rand.ChaCha8 {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(random.Uint32())
	}
	return rand.NewChaCha8(seed)
}

func (s *simulation) now() time.Duration { return time.Duration(s.clock.Now()) }

func (s *simulation) at(t time.Duration, do func()) { s.clock.NewTimer(do).At(clock.Time(t)) }

func (s *simulation) schedule() {
	for i := range s.hosts {
		s.hosts[i].init(s, i)
	}
	s.layWires()
	for _, e := range s.w.Events {
		s.at(e.At, func() {
			if s.hosts[e.Node].kill(); e.Action == scenario.Restart {
				s.hosts[e.Node].boot()
			}
		})
	}
	for i := range s.w.Flows {
		s.startFlow(i)
	}
}

func (s *simulation) play(ctx context.Context) error {
	const checkEvery = 4096
	end := clock.Time(s.w.Scenario.End())
	for step := 0; s.clock.Deadline() <= end && s.err == nil; step++ {
		if step%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		s.clock.Set(s.clock.Deadline())
		s.clock.Fire()
	}
	return s.err
}

// measure opens or closes the time in which counters count.
func (s *simulation) measure(on bool) air.Stats {
	for i := range s.hosts {
		s.hosts[i].readCounters()
	}
	s.measuring = on
	return s.medium.Stats()
}

func mediumCount(before, after air.Stats) figures.Count {
	c := figures.Count{}
	c.Add("transmissions", after.Transmissions-before.Transmissions)
	c.Add("collisions", after.Collisions-before.Collisions)
	c.Add("failures", after.Failures-before.Failures)
	c.Add("overflows", after.Overflows-before.Overflows)
	c.Add(figures.AirtimeCount, uint64((after.Airtime - before.Airtime).Milliseconds()))
	return c
}

// On implements air.Radios.
func (s *simulation) On(node int) bool { return s.hosts[node].stack != nil }

// Receive implements air.Radios.
func (s *simulation) Receive(node int, f *air.Frame) {
	s.hosts[node].receive(&link.Inbound{From: wire.Addr(s.id(f.From)), To: wire.Addr(s.id(f.To)), Bytes: f.Payload})
}

func (s *simulation) lose(f *air.Frame, reason drop.Reason) {
	for _, d := range f.Cargo {
		s.tally.Dropped(d, reason, figures.Spot{At: s.now(), Node: f.From, Hops: -1})
	}
}

// GiveUp implements air.Radios.
func (s *simulation) GiveUp(f *air.Frame, reason drop.Reason) {
	s.lose(f, reason)
	if h := &s.hosts[f.From]; reason == drop.LinkFailed && s.w.Scenario.Aids.LinkFailures && h.router != nil {
		h.router.LinkFailed(s.clock.Now(), 0, wire.Addr(s.id(f.To)), f.Payload)
		h.rearm()
	}
}

func (s *simulation) id(node int) wire.ID {
	if node == air.Broadcast {
		return wire.Broadcast
	}
	return s.w.Nodes[node].ID
}
