package directory_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/ip"
	"terminode/internal/core/router"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// cloned gives every node the same settings.
func cloned(network string, more ...func(int, *router.Config)) func(int, *router.Config) {
	return func(i int, cfg *router.Config) {
		cfg.IPv4, cfg.Name, cfg.Team.AutoAddress, cfg.Team.LAN = netip.MustParsePrefix(network), "pi", true, true
		for _, f := range more {
			f(i, cfg)
		}
	}
}

func address(n *meshtest.Node) netip.Addr { return n.Address().Addr() }

func distinct(nodes []*meshtest.Node) bool {
	held := map[netip.Addr]bool{}
	for _, n := range nodes {
		held[address(n)] = true
	}
	return len(held) == len(nodes)
}

func resolve(m *meshtest.Mesh, n *meshtest.Node, name string) (found *status.Node) {
	done := false
	n.Do(func(now clock.Time) { n.Resolve(now, name, func(who *status.Node) { found, done = who, true }) })
	m.RunUntil(time.Minute, func() bool { return done })
	return found
}

// phonesTalk reports whether a packet gets from one node's LAN to another's.
func phonesTalk(m *meshtest.Mesh, from, to *meshtest.Node) bool {
	packet := meshtest.Datagram(ip.Nth(from.LAN(), 2), ip.Nth(to.LAN(), 3), m.Rand.Uint64(), 0)
	from.Post(packet)
	return m.RunUntil(3*time.Second, func() bool { return to.Copies(packet) > 0 })
}

// halves starts two grids that do not hear each other until meet.
func halves(seed uint64, columns, rows int, configure func(int, *router.Config)) (m *meshtest.Mesh, meet func()) {
	m = meshtest.New(seed, meshtest.Lausanne, meshtest.Grid(columns, rows, 170), configure)
	met := false
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		if !met && from.Index%columns < columns/2 != (to.Index%columns < columns/2) || f.To == wire.Broadcast && f.Class == status.Service && m.Rand.Float64() < 0.1 {
			return nil
		}
		return meshtest.Disk(from, to, f)
	}
	return m, func() { met = true }
}

func TestTwoHalvesThatClashSettleWithinTenSeconds(t *testing.T) {
	for seed := range uint64(4) {
		mode := []wire.Mode{wire.Auto, wire.Terminode}[seed%2]
		m, meet := halves(seed, 8, 3, cloned("10.77.0.0/27", meshtest.InMode(mode)))
		m.Run(25 * time.Second)
		if distinct(m.Nodes) {
			t.Fatal("the halves do not clash")
		}
		meet()
		start := m.Now()
		if !m.RunUntil(10*time.Second, func() bool { return distinct(m.Nodes) }) {
			t.Fatalf("seed %d: not settled", seed)
		}
		t.Logf("settled in %v", m.Since(start))
		m.Run(10*time.Second - m.Since(start))
		for i, n := range m.Nodes {
			if to := m.Nodes[(i+11)%len(m.Nodes)]; !phonesTalk(m, n, to) {
				t.Errorf("seed %d: the LAN of %d does not reach that of %d", seed, i, to.Index)
			}
			if clashes := n.Snapshot(m.Now()).Clashes; len(clashes) > 0 {
				t.Errorf("seed %d: node %d still tells of %v", seed, i, clashes)
			}
		}
	}
}

func TestAFixedAddressWinsAndAMoveOutlastsARestart(t *testing.T) {
	wanted := meshtest.New(1, meshtest.Lausanne, []geo.Vec{{}}, cloned("10.77.0.0/16")).Nodes[0].Address()
	if wanted.String() != "10.77.236.222/16" {
		t.Errorf("the first choice is %v, which changes every node's address at an update", wanted)
	}
	m := meshtest.New(2, meshtest.Lausanne, meshtest.Chain(6), func(i int, cfg *router.Config) {
		switch i {
		case 0:
			cloned("10.77.0.0/16")(i, cfg)
		case 5:
			cfg.IPv4 = wanted
		}
	})
	m.Run(10 * time.Second)
	moved := m.Nodes[0].Address()
	if moved == wanted || m.Nodes[5].Address() != wanted {
		t.Fatalf("the automatic node has %v, and the fixed one %v", moved, m.Nodes[5].Address())
	}
	if !slices.Contains(m.Nodes[5].Prefixes(), netip.MustParsePrefix("10.160.0.0/11")) {
		t.Error("the fixed node has no route to the LANs")
	}
	m.Nodes[0].Start()
	if m.Run(3 * time.Second); m.Nodes[0].Address() != moved {
		t.Errorf("after a restart it has %v, not %v", m.Nodes[0].Address(), moved)
	}
}

func TestClonesGoByTheirIDs(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(4), cloned("10.77.0.0/16", func(i int, cfg *router.Config) {
		cfg.Name = []string{"Base Camp", "pi", "pi", "pi"}[i]
	}))
	m.Run(10 * time.Second)
	m.Nodes[3].Kill()
	base := m.Nodes[0]
	for name, want := range map[string]int{"base-camp": 0, "pi-0003": 2, "PI-0004": 3, "pi": 1} {
		if who := resolve(m, base, name); who == nil || who.ID != m.Nodes[want].ID || !who.IPv4.IsValid() {
			t.Errorf("%s is %+v", name, who)
		}
	}
	if who := resolve(m, base, "nobody"); who != nil {
		t.Errorf("nobody is %+v", who)
	}
	for _, target := range []string{"pi-0003", "pi-0003.mesh", ip.Nth(m.Nodes[2].LAN(), 2).String()} {
		var trace status.Trace
		base.Do(func(now clock.Time) { base.Trace(now, target, func(tr status.Trace) { trace = tr }) })
		if m.Run(5 * time.Second); !trace.Reached || trace.Hops[len(trace.Hops)-1].Name != "pi-0003" {
			t.Errorf("the trace to %s is %+v", target, trace)
		}
	}
}

func TestTwoHundredAndFiftyLANsNeedNoFlood(t *testing.T) {
	if testing.Short() {
		t.Skip("large")
	}
	m, meet := halves(1, 25, 10, cloned("10.77.0.0/22", func(_ int, cfg *router.Config) { cfg.Keys = nil }))
	var frames [status.Classes]int
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) { frames[f.Class]++ }
	m.Run(12 * time.Second)
	meet()
	start := m.Now()
	for !distinct(m.Nodes) && m.Since(start) < 10*time.Second {
		m.Run(100 * time.Millisecond)
	}
	t.Logf("settled in %v", m.Since(start))
	if !distinct(m.Nodes) {
		t.Fatal("not settled")
	}
	m.Run(10 * time.Second)
	t.Logf("%d frames a node", frames[status.Service]/len(m.Nodes))
	// One flood for each node would take up to 250 frames of each.
	if frames[status.Location] > 0 || frames[status.Service] > 100*len(m.Nodes) {
		t.Errorf("the frames by class are %v", frames)
	}
	frames = [status.Classes]int{}
	if m.Run(6 * time.Second); frames[status.Service] > len(m.Nodes) {
		t.Errorf("%d frames at rest", frames[status.Service])
	}
	for i := 0; i < len(m.Nodes); i += 50 {
		if to := m.Nodes[len(m.Nodes)-1-i]; !phonesTalk(m, m.Nodes[i], to) {
			t.Errorf("the LAN of %d does not reach that of %d", i, to.Index)
		}
	}
}

func TestAMeshOfFixedAddressesKeepsNoClaims(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), nil)
	m.Tap = func(_ *meshtest.Node, f meshtest.Frame) {
		if f.Class == status.Service {
			t.Fatal("a node spoke")
		}
	}
	if m.Run(time.Minute); len(m.Nodes[0].Prefixes()) > 0 {
		t.Errorf("a node routes %v", m.Nodes[0].Prefixes())
	}
}

// FuzzClaims has a neighbour say anything. The others keep addresses that they can use, and fall quiet again.
func FuzzClaims(f *testing.F) {
	const network, openFrame = "10.77.0.0/29", wire.Version << 4
	for _, id := range []wire.ID{{2, 0, 0, 0, 0, 2}, {2, 0, 0, 0, 0, 9}} {
		for _, addr := range []string{"10.77.0.0", "10.77.0.3", "10.77.0.7"} {
			claim := wire.Claim{Auto: true, Identity: wire.Identity{IPv4: netip.MustParseAddr(addr), Name: "pi"}}
			f.Add((&wire.Records{List: []wire.Record{{Owner: id, Version: 7, Lifetime: time.Hour, Body: claim.Append(nil)}}, Sums: []uint32{1}}).Append(nil))
		}
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), cloned(network, func(_ int, cfg *router.Config) { cfg.Keys = nil }))
		m.Run(time.Second)
		b, start := wire.NewFrame(nil, wire.Auto).Begin()
		frame := wire.End(append(b, body[:min(len(body), 1000)]...), start, wire.TypeRecords)
		m.Nodes[1].Hear(m.Nodes[0].ID, meshtest.Frame{To: wire.Broadcast, Bytes: append([]byte{openFrame}, frame...)})
		m.Run(20 * time.Second)
		frames := 0
		m.Tap = func(*meshtest.Node, meshtest.Frame) { frames++ }
		if m.Run(10 * time.Second); frames > 200 {
			t.Errorf("%d frames in 10 s", frames)
		}
		for _, n := range m.Nodes {
			if place := ip.Index(n.Address(), address(n)); place == 0 || place >= ip.Size(n.Address())-1 {
				t.Errorf("node %d has %v", n.Index, n.Address())
			}
		}
	})
}

func TestAClaimExpiresAndTheAgesOutlastRestarts(t *testing.T) {
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(2), cloned("10.77.0.0/16"))
	stays := m.Nodes[0]
	m.Run(time.Minute)
	m.Nodes[1].Kill()
	for hour := range 26 {
		if name := stays.Snapshot(m.Now()).Self.Name; (name == "pi") != (hour >= 24) {
			t.Fatalf("%d hours after its namesake left, the node is called %s", hour, name)
		}
		m.Run(time.Hour)
		stays.Flush()
		stays.Start()
	}
}

func TestANodeKeepsItsNameAndAddressWhenItsAdapterIsSwapped(t *testing.T) {
	var former wire.ID
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), cloned("10.77.0.0/16", func(i int, cfg *router.Config) {
		cfg.Name, cfg.Former = fmt.Sprint("pi", i), former
	}))
	m.Run(20 * time.Second)
	swapped, had := m.Nodes[2], address(m.Nodes[2])
	swapped.Flush()
	former, swapped.ID = swapped.ID, wire.ID{2, 9, 9, 9, 9, 9}
	swapped.Start()
	m.Run(20 * time.Second)
	var found *status.Node
	m.Nodes[0].Resolve(m.Now(), "pi2", func(n *status.Node) { found = n })
	if self := swapped.Snapshot(m.Now()).Self; self.Name != "pi2" || self.IPv4 != had || found == nil || found.ID != swapped.ID {
		t.Errorf("it is %+v, and is found as %+v", self, found)
	}
}

func TestTwinsThreeHopsApartAreNamedByBoth(t *testing.T) {
	for _, automatic := range []bool{true, false} {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(4), func(_ int, cfg *router.Config) { cfg.Team.AutoAddress = automatic })
		m.Nodes[3].ID = m.Nodes[0].ID
		m.Nodes[3].Start()
		m.Run(time.Minute)
		if !automatic { // doctor asks
			m.Nodes[0].Do(func(now clock.Time) { m.Nodes[0].ProbeAddress(now) })
			m.Run(time.Second)
		}
		for _, n := range []*meshtest.Node{m.Nodes[0], m.Nodes[3]} {
			if !slices.ContainsFunc(n.Snapshot(m.Now()).Clashes, func(c status.Clash) bool { return c.Nodes == [2]wire.ID{n.ID, n.ID} }) {
				t.Errorf("with claims %t, node %d does not know of its twin", automatic, n.Index)
			}
		}
	}
}

func TestTheLastNodeToFixItsAddressAndGiveUpItsLANSaysSo(t *testing.T) {
	automatic := true
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(3), func(i int, cfg *router.Config) {
		if i == 2 && automatic {
			cloned("10.77.0.0/16")(i, cfg)
			cfg.Name = "n2"
		}
	})
	m.Run(20 * time.Second)
	first, changed := m.Nodes[0], m.Nodes[2]
	automatic = false
	changed.Flush()
	changed.Start()
	m.Run(20 * time.Second)
	if found := resolve(m, first, "n2"); found == nil || found.IPv4 != changed.IPv4 || len(first.Prefixes()) > 0 {
		t.Errorf("it has %v and no LAN, but is found as %+v, with routes to %v", changed.IPv4, found, first.Prefixes())
	}
}
