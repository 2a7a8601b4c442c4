package gateway_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

const (
	lan    = "192.0.2.0/24"
	settle = 20 * time.Second
)

var host = netip.MustParseAddr("192.0.2.7")

// offers holds what each node announces, by its index.
type offers map[int][]string

func prefixes(texts ...string) []netip.Prefix {
	var list []netip.Prefix
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

func inEveryMode(t *testing.T, test func(t *testing.T, mode wire.Mode)) {
	for _, mode := range []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF} {
		t.Run(mode.String(), func(t *testing.T) { test(t, mode) })
	}
}

func start(seed uint64, mode wire.Mode, at []geo.Vec, o offers) *meshtest.Mesh {
	m := meshtest.New(seed, meshtest.Lausanne, at, func(i int, cfg *router.Config) {
		cfg.Forwarding, cfg.Announce = mode, prefixes(o[i]...)
	})
	m.Run(settle)
	return m
}

func reload(n *meshtest.Node, acceptDefault bool, announce ...string) {
	live := router.Live{Keys: []seal.Key{{1}}, Announce: prefixes(announce...), AcceptDefault: acceptDefault}
	n.Do(func(now clock.Time) { n.Reload(now, live) })
}

const nobody = -1

// exit sends a packet, and returns the node at which it leaves the mesh within a time.
func exit(m *meshtest.Mesh, from int, to netip.Addr, within time.Duration) int {
	src := m.Nodes[from].IPv4
	if to.Is6() {
		src = m.Nodes[from].ID.IPv6()
	}
	packet := meshtest.Datagram(src, to, m.Rand.Uint64(), 0)
	m.Nodes[from].Post(packet)
	m.Run(within)
	return slices.IndexFunc(m.Nodes, func(n *meshtest.Node) bool { return n.Copies(packet) > 0 })
}

func serviceFrames(m *meshtest.Mesh, during func()) (count int) {
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Service {
			count++
		}
	}
	during()
	m.Tap = nil
	return count
}

func TestLongestPrefixThenNearestGateway(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(8), offers{
			0: {lan, "2001:db8::/32"}, 4: {"192.0.0.0/16"}, 5: {lan}, 7: {"192.0.2.128/25", "2001:db8:1::/48"},
		})
		for addr, want := range map[string]int{
			"192.0.2.7": 5, "192.0.2.200": 7, "192.0.9.9": 4, "2001:db8::1": 0, "2001:db8:1::1": 7, "198.51.100.1": nobody,
		} {
			if got := exit(m, 3, netip.MustParseAddr(addr), time.Second); got != want {
				t.Errorf("a packet for %s left at %d, want %d", addr, got, want)
			}
		}
	})
}

func TestHostBehindAGatewayCanSpeakFirst(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(5), offers{4: {lan, "2001:db8::/32"}})
		for _, packet := range [][]byte{
			meshtest.Datagram(host, m.Nodes[0].IPv4, 1, 0),
			meshtest.Datagram(netip.MustParseAddr("2001:db8::7"), m.Nodes[1].ID.IPv6(), 2, 0),
		} {
			m.Nodes[4].Post(packet)
			m.Run(2 * time.Second)
			if m.Nodes[0].Copies(packet)+m.Nodes[1].Copies(packet) != 1 {
				t.Errorf("% x did not arrive once", packet)
			}
		}
	})
}

func TestFailsOverWithinFiveSecondsAndStays(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		for seed, gap := range []time.Duration{250 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second} {
			m := start(uint64(seed), mode, meshtest.Chain(11), offers{0: {lan}, 9: {lan}, 10: {lan}})
			for range 5 + seed {
				if got := exit(m, 4, host, gap); got != 0 {
					t.Fatalf("a packet left at %d, not at the nearest gateway", got)
				}
			}
			m.Nodes[0].Kill()
			death, sent := m.Now(), m.Now()
			for exit(m, 4, host, gap) != 9 && m.Since(death) < time.Minute {
				sent = m.Now()
			}
			if took := sent.Sub(death); took > 4*time.Second {
				t.Errorf("with a packet every %v, the first to get through left after %v", gap, took)
			}
			m.Nodes[0].Start()
			m.Run(settle)
			if got := exit(m, 4, host, time.Second); got != 9 {
				t.Errorf("left a working gateway for %d", got)
			}
		}
	})
}

func TestHandsTheLastPacketsToTheNewGateway(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(10), offers{0: {lan}, 9: {lan}})
		if got := exit(m, 4, host, time.Second); got != 0 {
			t.Fatalf("the first packet left at %d", got)
		}
		m.Run(10 * time.Second) // until it is no longer watched
		m.Nodes[0].Kill()
		exit(m, 4, host, 1400*time.Millisecond) // TCP's third retry comes then, and its fourth after 3 s
		var packets [3][]byte
		for i := range packets {
			packets[i] = meshtest.Datagram(m.Nodes[4].IPv4, host, uint64(i), 0)
			m.Nodes[4].Post(packets[i])
		}
		copies := func() (n [len(packets)]int) {
			for i, packet := range packets {
				n[i] = m.Nodes[9].Copies(packet)
			}
			return n
		}
		if m.Run(500 * time.Millisecond); copies() != [...]int{0, 0, 0} {
			t.Fatalf("the packets were not sent to the dead gateway: the other has %v", copies())
		}
		if m.Run(1100 * time.Millisecond); copies() != [...]int{1, 1, 1} {
			t.Errorf("the new gateway has %v copies of them", copies())
		}
	})
}

func TestSkipsASecondGatewayThatIsDeadToo(t *testing.T) {
	m := start(1, wire.Auto, meshtest.Chain(8), offers{0: {lan}, 1: {lan}, 7: {"192.0.0.0/16"}})
	exit(m, 3, host, time.Second)
	m.Nodes[0].Kill()
	m.Nodes[1].Kill()
	m.Run(3 * time.Second)
	if got := exit(m, 3, host, time.Second); got != 7 {
		t.Errorf("the packet left at %d, not by the shorter prefix", got)
	}
}

func TestKeepsItsGatewayThroughItsOwnOutage(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(6), offers{0: {lan}, 5: {lan}})
		m.Carry = func(*meshtest.Node, *meshtest.Node, meshtest.Frame) []time.Duration { return nil }
		for range 4 {
			exit(m, 2, host, time.Second)
		}
		if list := m.Nodes[2].Snapshot(m.Now()).Gateways; len(list) != 2 || !list[0].InUse || list[0].ID != m.Nodes[0].ID || list[1].InUse {
			t.Errorf("the gateways are %+v", list)
		}
	})
}

func TestChecksOnlyWhileCarryingTraffic(t *testing.T) {
	m := start(1, wire.GPSR, meshtest.Chain(4), offers{0: {lan}, 3: {lan}})
	const floods = 2 * 4 * 8 // two gateways, four nodes, and at most eight rounds in a minute
	exit(m, 1, host, 6*time.Second)
	if idle := serviceFrames(m, func() { m.Run(time.Minute) }); idle > floods {
		t.Errorf("%d frames in an idle minute", idle)
	}
	busy := serviceFrames(m, func() {
		for range 120 {
			m.Nodes[0].Post(meshtest.Datagram(host, m.Nodes[1].IPv4, m.Rand.Uint64(), 0))
			exit(m, 1, host, 500*time.Millisecond)
		}
	})
	if busy > floods {
		t.Errorf("%d frames in a minute of traffic both ways", busy)
	}
}

func TestSilentWithNoGateway(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(3), nil)
		reload(m.Nodes[0], true)
		m.Nodes[1].Start()
		exit(m, 0, host, time.Minute)
		for _, n := range m.Nodes {
			if sent := n.Counters().FramesSent[status.Service]; sent > 0 {
				t.Errorf("node %d sent %d frames", n.Index, sent)
			}
		}
	})
}

func TestFollowsAReload(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		m := start(1, mode, meshtest.Chain(4), nil)
		user := m.Nodes[0]
		for _, announce := range [][]string{{lan}, {"198.51.100.0/24"}, nil} {
			user.Events = nil
			reload(m.Nodes[3], false, announce...)
			m.Run(time.Second)
			if got := user.Prefixes(); !slices.Equal(got, prefixes(announce...)) || !slices.Equal(user.Events, []node.Event{{Kind: node.PrefixesChanged}}) {
				t.Errorf("after announcing %v: prefixes %v, events %v", announce, got, user.Events)
			}
		}
		m.Run(settle)
		if sent := serviceFrames(m, func() { m.Run(time.Minute) }); sent > 0 {
			t.Errorf("%d frames long after the withdrawal", sent)
		}
	})
}

func TestForgetsADeadGatewayDespiteHearsay(t *testing.T) {
	m := start(1, wire.Auto, meshtest.Chain(3), offers{2: {lan}})
	m.Nodes[2].Kill()
	for i := range 13 {
		m.Nodes[i%2].Start()
		m.Run(5 * time.Second)
	}
	if got := slices.Concat(m.Nodes[0].Prefixes(), m.Nodes[1].Prefixes()); len(got) > 0 {
		t.Errorf("%v outlive their gateway", got)
	}
}

func TestANewNodeLearnsTheGateways(t *testing.T) {
	inEveryMode(t, func(t *testing.T, mode wire.Mode) {
		limit := time.Second
		if mode == wire.CBF {
			limit = 11 * time.Second // nobody can know that it has started
		}
		m := start(1, mode, meshtest.Chain(5), offers{4: {lan}})
		for _, i := range []int{0, 3, 0} {
			n := m.Nodes[i]
			n.Start()
			if !m.RunUntil(limit, func() bool { return len(n.Prefixes()) > 0 }) {
				t.Fatalf("node %d knows no gateway after %v", i, limit)
			}
			m.Run(time.Second)
			if hops := n.Snapshot(m.Now()).Gateways[0].Hops; hops != 4-i {
				t.Errorf("node %d counts %d hops", i, hops)
			}
			m.Run(3 * time.Second)
		}
	})
}

func TestDefaultRoutesAreOptIn(t *testing.T) {
	defaults := []string{"128.0.0.0/1", "0.0.0.0/0", "::/0"}
	m := start(1, wire.Auto, meshtest.Chain(3), offers{2: defaults})
	user := m.Nodes[0]
	for _, accept := range []bool{false, true, false} {
		reload(user, accept)
		wantExit, want := nobody, prefixes()
		if accept {
			wantExit, want = 2, prefixes(defaults...)
		}
		if got := exit(m, 0, host, time.Second); got != wantExit || !slices.Equal(user.Prefixes(), want) {
			t.Errorf("accepting %v: the packet left at %d, and the prefixes are %v", accept, got, user.Prefixes())
		}
	}
}

func TestRefusesNetworksThatAreNotTheGatewaysToOffer(t *testing.T) {
	m := start(1, wire.Auto, meshtest.Chain(2), offers{
		0: {lan},
		1: {lan, "192.0.0.0/16", "10.77.3.0/24", wire.MeshPrefix.String(), "127.0.0.0/8", "fe80::/64", "224.0.0.0/24"},
	})
	if got := m.Nodes[0].Prefixes(); !slices.Equal(got, prefixes("192.0.0.0/16")) {
		t.Errorf("accepted %v", got)
	}
	if got := exit(m, 0, host, time.Second); got != nobody {
		t.Errorf("a packet for the node's own network left at %d", got)
	}
}

func TestKeepsTheNearestOfTooManyGateways(t *testing.T) {
	o := offers{}
	for i := 1; i < 36; i++ {
		for j := range 20 {
			o[i] = append(o[i], netip.PrefixFrom(netip.AddrFrom4([4]byte{172, 16, byte(i), byte(j)}), 32).String())
		}
	}
	m := start(1, wire.GPSR, meshtest.Chain(36), o)
	list := m.Nodes[0].Snapshot(m.Now()).Gateways
	if len(list) != 32*wire.MaxPrefixes || slices.ContainsFunc(list, func(g status.Gateway) bool { return g.Hops > 32 }) {
		t.Errorf("%d networks, the last %+v", len(list), list[len(list)-1])
	}
}
