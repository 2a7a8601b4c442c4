package router_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

// These tests hold for cbf, with each of its schemes, and for lgf.

var searchingModes = map[string]node.Routing{
	"cbf-active": {Forwarding: wire.CBF, Suppression: node.ActiveSelection},
	"cbf-area":   {Forwarding: wire.CBF, Suppression: node.AreaSuppression},
	"cbf-basic":  {Forwarding: wire.CBF, Suppression: node.BasicSuppression},
	"lgf":        {Forwarding: wire.LGF},
}

const lgfConverges = 5 * time.Second

func inSearchingModes(t *testing.T, at []geo.Vec, test func(*testing.T, *meshtest.Mesh)) {
	for name, routing := range searchingModes {
		t.Run(name, func(t *testing.T) {
			m := meshtest.New(1, meshtest.Lausanne, at, func(_ int, cfg *router.Config) { cfg.Routing = routing })
			m.Run(lgfConverges)
			test(t, m)
		})
	}
}

// wantFlow sends datagrams four a second from the first node to the last, and wants a share of them, each once.
func wantFlow(t *testing.T, m *meshtest.Mesh, size int, share float64) {
	t.Helper()
	const count = 100
	from, to := m.Nodes[0], m.Nodes[len(m.Nodes)-1]
	var sent [][]byte
	for range count {
		sent = append(sent, from.SendTo(to, size))
		m.Run(250 * time.Millisecond)
	}
	m.Run(5 * time.Second)
	var arrived float64
	for _, packet := range sent {
		copies := to.Copies(packet)
		if arrived += float64(copies); copies > 1 {
			t.Fatalf("a datagram arrived %d times", copies)
		}
	}
	if arrived < share*count {
		t.Errorf("%v of %d arrived; drops: %v", arrived, count, m.Drops())
	}
}

// A search enters each node once and leaves it once, so it cannot loop.
func TestSearchesDeliverWithoutLoopsOnConnectedGraphs(t *testing.T) {
	origins := []geo.Point{meshtest.Lausanne, {Lat: -170_000_000, Lon: 1_800_000_000}, {Lat: 800_000_000}}
	for name, routing := range searchingModes {
		t.Run(name, func(t *testing.T) {
			property.Check(t, func(t *rapid.T) {
				seed, at := meshtest.DrawConnected(t, 40)
				m := meshtest.New(seed, rapid.SampledFrom(origins).Draw(t, "origin"), at, func(_ int, cfg *router.Config) {
					cfg.Routing, cfg.Keys = routing, nil
				})
				m.Run(lgfConverges)
				for range 4 {
					pair := m.Rand.Perm(len(at))
					from, to := m.Nodes[pair[0]], m.Nodes[pair[1]]
					if !from.Reaches(to, 20*time.Second) {
						t.Fatalf("nothing from node %d reached node %d; drops: %v", from.Index, to.Index, m.Drops())
					}
					if last := to.Steps[len(to.Steps)-1]; last.Hops >= 2*len(at) {
						t.Fatalf("a packet took %d hops among %d nodes", last.Hops, len(at))
					}
				}
			})
		})
	}
}

// A known limit, which other seeds of the property above can meet too: the reply to the
// location request searches a branch that holds most of the nodes, and the source gives up first.
func TestCBFUsesALocationThatCameLate(t *testing.T) {
	const seed = 0x263
	m := meshtest.New(seed, meshtest.Lausanne, meshtest.Connected(seed, 40, 200), meshtest.InMode(wire.CBF))
	from, to := m.Nodes[20], m.Nodes[8]
	if from.Reaches(to, 20*time.Second) || m.Drops()[drop.Unresolved] != 1 {
		t.Fatalf("the first packet did not end as unresolved; drops: %v", m.Drops())
	}
	if !from.Reaches(to, time.Second) {
		t.Errorf("the second packet did not arrive; drops: %v", m.Drops())
	}
}

func TestSearchesGoRoundAHorseshoe(t *testing.T) {
	inSearchingModes(t, meshtest.Horseshoe(16), func(t *testing.T, m *meshtest.Mesh) { wantFlow(t, m, router.MTU, 1) })
}

func TestASearchForANodeThatIsGoneEndsAtTheSource(t *testing.T) {
	inSearchingModes(t, meshtest.Grid(8, 2, 200), func(t *testing.T, m *meshtest.Mesh) {
		from, to := m.Nodes[0], m.Nodes[15]
		if !from.Reaches(to, time.Second) {
			t.Fatal("not delivered")
		}
		for _, i := range []int{5, 13} {
			m.Nodes[i].Kill()
		}
		m.Run(2 * lgfConverges)
		from.SendTo(to, 0)
		m.Run(lgfConverges)
		if last := from.Steps[len(from.Steps)-1]; last.Dropped != drop.DeadEnd || last.Hops > 2*9 {
			t.Errorf("ended as %+v, want a dead end after at most two hops for each of 9 nodes", last)
		}
	})
}

func TestSearchesNeedNoFix(t *testing.T) {
	for _, blind := range [][]int{{0}, {3}, {7}, {0, 1, 2, 3, 4, 5, 6, 7}} {
		inSearchingModes(t, meshtest.Chain(8), func(t *testing.T, m *meshtest.Mesh) {
			for _, i := range blind {
				m.Nodes[i].Do(func(now clock.Time) { m.Nodes[i].LoseFix(now) })
			}
			wantFlow(t, m, 0, 1)
		})
	}
}

func TestSearchingModesOutliveBadLinks(t *testing.T) {
	// Node 1 is the best relay, and node 2 the only other.
	diamond := []geo.Vec{{}, {X: 220}, {X: 170, Y: 80}, {X: 400}}
	for name, spoilt := range map[string]func(m *meshtest.Mesh, from, to int, f meshtest.Frame) bool{
		"a link that carries no unicast": func(_ *meshtest.Mesh, from, to int, f meshtest.Frame) bool {
			return from+to == 1 && f.To != wire.Broadcast && f.Class != status.Handshake
		},
		"a link that is deaf one way": func(_ *meshtest.Mesh, from, to int, f meshtest.Frame) bool {
			return from == 1 && to == 0 && f.Class != status.Handshake
		},
		"large frames vanish on the last hop": func(_ *meshtest.Mesh, _, to int, f meshtest.Frame) bool {
			return to == 3 && len(f.Bytes) > 600
		},
		"a fifth of all broadcasts is lost": func(m *meshtest.Mesh, _, _ int, f meshtest.Frame) bool {
			return f.To == wire.Broadcast && m.Rand.IntN(5) == 0
		},
	} {
		t.Run(name, func(t *testing.T) {
			inSearchingModes(t, diamond, func(t *testing.T, m *meshtest.Mesh) {
				m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
					if spoilt(m, from.Index, to.Index, f) {
						return nil
					}
					return meshtest.Disk(from, to, f)
				}
				wantFlow(t, m, router.MTU, 0.97)
			})
		})
	}
}

func TestSearchingModesBearBroadcastsHeldForPowerSaving(t *testing.T) {
	inSearchingModes(t, meshtest.Chain(4), func(t *testing.T, m *meshtest.Mesh) {
		m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if arrives := meshtest.Disk(from, to, f); arrives == nil || f.To != wire.Broadcast {
				return arrives
			}
			return []time.Duration{200 * time.Millisecond}
		}
		wantFlow(t, m, 0, 0.97)
	})
}

// stallEvery has a node hear nothing for the first half second of each period, and then all that it missed.
func stallEvery(m *meshtest.Mesh, index int, period time.Duration) {
	const stall = 500 * time.Millisecond
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		arrives := meshtest.Disk(from, to, f)
		if into := m.Now().Sub(0) % period; arrives != nil && to.Index == index && into < stall {
			return []time.Duration{stall - into + meshtest.Latency}
		}
		return arrives
	}
}

func TestSearchingModesBearAStall(t *testing.T) {
	inSearchingModes(t, meshtest.Horseshoe(10), func(t *testing.T, m *meshtest.Mesh) {
		stallEvery(m, 3, 8*time.Second)
		wantFlow(t, m, 0, 1)
	})
}

// With the short period a stall meets the report timer of the one before, and with the long one an advert.
func TestLGFKeepsTheRoutesOverANeighbourThatStalls(t *testing.T) {
	for _, period := range []time.Duration{550 * time.Millisecond, 2200 * time.Millisecond} {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(9), meshtest.InMode(wire.LGF))
		m.Run(lgfConverges)
		from, to := m.Nodes[0], m.Nodes[8]
		stallEvery(m, 4, period)
		const count = 1000
		for range count {
			from.SendTo(to, 0)
			m.Run(20 * time.Millisecond)
		}
		m.Run(5 * time.Second)
		if len(to.Packets) != count {
			t.Errorf("with a stall every %v, %d of %d arrived; drops: %v", period, len(to.Packets), count, m.Drops())
		}
	}
}

func TestSearchingModesRouteSoonAfterARestart(t *testing.T) {
	inSearchingModes(t, meshtest.Chain(8), func(t *testing.T, m *meshtest.Mesh) {
		from, to := m.Nodes[0], m.Nodes[7]
		for _, n := range []*meshtest.Node{from, m.Nodes[3], to} {
			wantFlow(t, m, 0, 1)
			n.Start()
			m.Run(time.Second)
			if !from.Reaches(to, time.Second) {
				t.Fatalf("no route 2 s after node %d restarted; drops: %v", n.Index, m.Drops())
			}
		}
	})
}

// The frame reaches a relay in the middle of a flow, as if from a neighbour.
func FuzzSearchingModes(f *testing.F) {
	start := func(mode wire.Mode) *meshtest.Mesh {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), func(_ int, cfg *router.Config) { cfg.Forwarding, cfg.Keys = mode, nil })
		m.Run(time.Second)
		return m
	}
	for _, mode := range []wire.Mode{wire.CBF, wire.LGF} {
		m := start(mode)
		m.Tap = func(_ *meshtest.Node, frame meshtest.Frame) {
			f.Add(mode == wire.CBF, frame.To == wire.Broadcast, frame.Bytes)
		}
		m.Nodes[0].SendTo(m.Nodes[2], 0)
		m.Run(2 * time.Second)
	}
	f.Fuzz(func(t *testing.T, cbf, broadcast bool, frame []byte) {
		m := start(map[bool]wire.Mode{true: wire.CBF, false: wire.LGF}[cbf])
		from, relay, to := m.Nodes[0], m.Nodes[1], m.Nodes[2]
		from.SendTo(to, 0)
		m.RunUntil(time.Second, func() bool { return len(relay.Steps) > 0 })
		relay.Hear(from.ID, meshtest.Frame{To: map[bool]wire.ID{true: wire.Broadcast, false: relay.ID}[broadcast], Bytes: frame})
		m.Run(2 * time.Minute)
		if !from.Reaches(to, 10*time.Second) {
			t.Errorf("one frame cut the mesh for good; drops: %v", m.Drops())
		}
	})
}

func TestCBFAndLGFReportEachOtherOnce(t *testing.T) {
	modes := []wire.Mode{wire.CBF, wire.LGF}
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), func(i int, cfg *router.Config) { cfg.Forwarding = modes[i] })
	for range 10 {
		m.Nodes[0].SendTo(m.Nodes[1], 0)
		m.Run(10 * time.Second)
	}
	for i, n := range m.Nodes {
		other := m.Nodes[1-i]
		if want := []node.Event{{Kind: node.ModeMismatch, Peer: other.ID, Mode: modes[1-i]}}; !slices.Equal(n.Events, want) {
			t.Errorf("%v: the events are %+v, want %+v", modes[i], n.Events, want)
		}
		if s := n.Snapshot(m.Now()).Strangers; len(s) != 1 || s[0].Reason != drop.WrongMode || *s[0].Mode != modes[1-i] {
			t.Errorf("%v: the strangers are %+v", modes[i], s)
		}
	}
}
