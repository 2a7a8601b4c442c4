package group_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/test/property"
	"terminode/internal/wire"
)

var (
	team  = netip.MustParseAddr("239.2.3.1")
	modes = []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF}
)

// settled returns a mesh whose nodes know each other.
func settled(at []geo.Vec, configure func(int, *router.Config)) *meshtest.Mesh {
	m := meshtest.New(1, meshtest.Lausanne, at, configure)
	m.Run(10 * time.Second)
	return m
}

// post sends a new datagram with a TTL of 1.
func post(m *meshtest.Mesh, from int, group netip.Addr, size int) []byte {
	n := m.Nodes[from]
	source, ttl := n.IPv4, 8
	if group.Is6() {
		source, ttl = n.ID.IPv6(), 7
	}
	packet := meshtest.Datagram(source, group, m.Rand.Uint64(), size)
	packet[ttl] = 1
	n.Post(packet)
	return packet
}

// reached waits, and returns the nodes that got a packet, each as often as it did.
func reached(m *meshtest.Mesh, packet []byte) (nodes []int) {
	m.Run(3 * time.Second)
	for i, n := range m.Nodes {
		nodes = append(nodes, slices.Repeat([]int{i}, n.Copies(packet))...)
	}
	return nodes
}

func allBut(m *meshtest.Mesh, source int) (nodes []int) {
	for i := range m.Nodes {
		if i != source {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func expect(t interface{ Errorf(string, ...any) }, what any, got, want []int) {
	if !slices.Equal(got, want) {
		t.Errorf("%v reached %v, want %v", what, got, want)
	}
}

func frames(m *meshtest.Mesh) (sum uint64) {
	for _, n := range m.Nodes {
		sum += n.Counters().FramesSent[status.Data]
	}
	return sum
}

func reload(n *meshtest.Node, groups node.Groups) {
	n.Do(func(now clock.Time) { n.Reload(now, router.Live{Keys: []seal.Key{{1}}, Groups: groups}) })
}

func loseFix(n *meshtest.Node) { n.Do(func(now clock.Time) { n.LoseFix(now) }) }

func TestEveryKindOfGroupReachesEveryNodeOnceInEveryMode(t *testing.T) {
	t.Parallel()
	for _, mode := range modes {
		m := settled(meshtest.Grid(4, 3, 170), meshtest.InMode(mode))
		for i, group := range []string{"224.0.0.251", "239.2.3.1", "255.255.255.255", "10.77.255.255", "ff02::fb", "ff0e::1"} {
			expect(t, []any{mode, group}, reached(m, post(m, i, netip.MustParseAddr(group), wire.MTU)), allBut(m, i))
		}
	}
}

func TestAnyConnectedMeshIsCoveredWithWallsAndWithoutFixes(t *testing.T) {
	t.Parallel()
	property.Check(t, func(t *rapid.T) {
		seed, at := meshtest.DrawConnected(t, 12)
		mode, blind := rapid.SampledFrom(modes).Draw(t, "mode"), rapid.Uint16().Draw(t, "without a fix")
		m := meshtest.New(seed, meshtest.Lausanne, at, func(_ int, cfg *router.Config) { cfg.Forwarding, cfg.Keys = mode, nil })
		// Who hears whom is as drawn, but the nodes claim to stand in a heap, as if walls parted them.
		walled := rapid.Bool().Draw(t, "walls")
		for i, n := range m.Nodes {
			if walled {
				n.Move(at[i].Scale(0.01), geo.Vec{})
				n.At = at[i]
			}
			if blind>>i&1 != 0 {
				loseFix(n)
			}
		}
		m.Run(3 * time.Second)
		expect(t, mode, reached(m, post(m, 0, team, 300)), allBut(m, 0))
	})
}

func TestFewRelaysSpeak(t *testing.T) {
	t.Parallel()
	cost := func(at []geo.Vec, mode wire.Mode, without ...node.Mechanism) uint64 {
		m := settled(at, func(_ int, cfg *router.Config) { cfg.Forwarding, cfg.Experiment.Without, cfg.Keys = mode, without, nil })
		expect(t, mode, reached(m, post(m, 0, team, 300)), allBut(m, 0))
		return frames(m)
	}
	field, crowd := meshtest.Grid(10, 4, 80), meshtest.Grid(5, 4, 20)
	if flooding, auto, cbf := cost(field, wire.Auto, node.GroupRelays), cost(field, wire.Auto), cost(field, wire.CBF); flooding != 40 || auto > 10 || cbf > 16 {
		t.Errorf("among 40 nodes flooding takes %d copies, auto %d and cbf %d", flooding, auto, cbf)
	}
	if copies := cost(crowd, wire.Auto); copies != 1 {
		t.Errorf("a crowd takes %d copies", copies)
	}
}

func TestPullsMendWhatBroadcastsLose(t *testing.T) {
	t.Parallel()
	for _, mode := range []wire.Mode{wire.Auto, wire.LGF} {
		m := settled(meshtest.Chain(5), meshtest.InMode(mode))
		m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
			if f.To == wire.Broadcast && f.Class == status.Data {
				return nil
			}
			return meshtest.Disk(from, to, f)
		}
		expect(t, mode, reached(m, post(m, 0, team, 300)), allBut(m, 0))
	}
}

func TestOneBroadcastMendsACollisionInACrowd(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Grid(5, 4, 20), nil)
	m.Carry = func(*meshtest.Node, *meshtest.Node, meshtest.Frame) []time.Duration { return nil }
	packet := post(m, 0, team, 300)
	m.Run(time.Millisecond)
	m.Carry = meshtest.Disk
	expect(t, team, reached(m, packet), allBut(m, 0))
	if copies := frames(m); copies > 4 {
		t.Errorf("it took %d copies", copies)
	}
}

func TestALinkThatWorksOneWayIsNotCountedOn(t *testing.T) {
	t.Parallel()
	m := meshtest.New(1, meshtest.Lausanne, meshtest.Grid(3, 1, 50), func(_ int, cfg *router.Config) { cfg.Keys = nil })
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		if from.Index == 0 && to.Index == 2 {
			return nil
		}
		return meshtest.Disk(from, to, f)
	}
	m.Run(10 * time.Second)
	expect(t, team, reached(m, post(m, 0, team, 300)), []int{1, 2})
}

func TestARestartedSourceIsHeard(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Chain(3), nil)
	for range 2 {
		expect(t, team, reached(m, post(m, 0, team, 0)), []int{1, 2})
		m.Nodes[0].Start()
		m.Run(time.Second)
	}
}

func TestTheKernelsChatterStaysOffTheAir(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Chain(2), nil)
	n := m.Nodes[0]
	igmp := meshtest.Datagram(n.IPv4, netip.MustParseAddr("224.0.0.22"), 1, 0)
	igmp[9] = 2
	icmp := func(next byte, rest ...byte) []byte {
		p := meshtest.Datagram(n.ID.IPv6(), netip.MustParseAddr("ff02::16"), 1, 0)
		p[6] = next
		copy(p[40:], rest)
		return p
	}
	for _, p := range [][]byte{igmp, icmp(0, 58, 0, 5, 2, 0, 0, 1, 0, 143), icmp(0, 58, 0, 5, 2, 0, 0, 1, 0, 131), icmp(58, 133)} {
		n.Post(p)
	}
	if m.Run(time.Second); m.Drops()[drop.Multicast] != 4 || frames(m) != 0 {
		t.Errorf("drops %v, and %d frames", m.Drops(), frames(m))
	}
	ping := icmp(58, 128)
	n.Post(ping)
	expect(t, "a ping", reached(m, ping), []int{1})
}

func TestBlockAndOff(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Chain(4), nil)
	reload(m.Nodes[2], node.Groups{Blocked: []netip.Prefix{netip.MustParsePrefix("239.2.0.0/16")}})
	expect(t, "a blocked group", reached(m, post(m, 0, team, 0)), []int{1})
	expect(t, "a blocked source", reached(m, post(m, 2, team, 0)), nil)
	expect(t, "another group", reached(m, post(m, 0, netip.MustParseAddr("239.3.0.1"), 0)), []int{1, 2, 3})
	reload(m.Nodes[2], node.Groups{Off: true})
	expect(t, "with multicast off, a group", reached(m, post(m, 0, netip.MustParseAddr("239.3.0.1"), 0)), []int{1})
	expect(t, "with multicast off, a source", reached(m, post(m, 2, netip.MustParseAddr("239.3.0.1"), 0)), nil)
	if drops := m.Drops(); drops[drop.Blocked] != 2 || drops[drop.Multicast] != 1 {
		t.Errorf("drops %v", drops)
	}
	m.Run(20 * time.Second)
	if cuts := m.Nodes[1].Snapshot(m.Now()).Groups.Cuts; len(cuts) != 1 || cuts[0].ID != m.Nodes[2].ID || cuts[0].Beyond != 1 {
		t.Errorf("the cuts are %+v", cuts)
	}
	before := m.Nodes[1].Counters().FramesSent
	reached(m, post(m, 0, team.Next(), 0))
	if now := m.Nodes[1].Counters().FramesSent; now[status.Data] != before[status.Data] || now[status.Repair] != before[status.Repair] {
		t.Error("a node relays for a neighbour that carries no groups")
	}
}

func scope(n *meshtest.Node, c wire.Circle, fixed bool) {
	reload(n, node.Groups{Scopes: []node.Scope{{Groups: netip.PrefixFrom(team, 32), Circle: c, Fixed: fixed}}})
}

func TestGeocastInEveryMode(t *testing.T) {
	t.Parallel()
	for _, mode := range modes {
		m := settled(meshtest.Chain(10), meshtest.InMode(mode))
		scope(m.Nodes[4], wire.Circle{Radius: 450}, false)
		expect(t, []any{mode, "near"}, reached(m, post(m, 4, team, 300)), []int{2, 3, 5, 6})
		expect(t, []any{mode, "unscoped"}, reached(m, post(m, 4, team.Next(), 300)), allBut(m, 4))
		far := wire.Circle{Centre: m.Plane.Point(geo.Vec{X: 1400, Y: 30}), Radius: 300}
		scope(m.Nodes[0], far, true)
		before := frames(m)
		expect(t, []any{mode, "far"}, reached(m, post(m, 0, team, wire.MTU)), []int{6, 7, 8})
		if copies := frames(m) - before; copies > 2*(6+2) { // a hop may take two frames at this size
			t.Errorf("%v: %d frames for six hops and a circle of three", mode, copies)
		}
		scope(m.Nodes[7], far, true)
		expect(t, []any{mode, "from inside"}, reached(m, post(m, 7, team, 300)), []int{6, 8})
	}
}

func TestGeocastWithoutAPosition(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Chain(6), meshtest.InMode(wire.GPSR))
	scope(m.Nodes[0], wire.Circle{Radius: 650}, false)
	loseFix(m.Nodes[2])
	expect(t, "through a node without a fix, it", reached(m, post(m, 0, team, 0)), []int{1, 2, 3})
	loseFix(m.Nodes[0])
	expect(t, "from a node without a fix, it", reached(m, post(m, 0, team, 0)), []int{1})
}

// A talker sends datagrams of a size at an interval.
type talker struct {
	from  int
	group netip.Addr
	dscp  byte
	size  int
	every time.Duration
}

// talk runs the talkers for five seconds, and returns how many datagrams of each the last node got.
func talk(m *meshtest.Mesh, talkers ...talker) []int {
	for tick := time.Duration(0); tick < 5*time.Second; tick += time.Millisecond {
		for i, k := range talkers {
			if tick%k.every == 0 {
				p := meshtest.Datagram(m.Nodes[k.from].IPv4, k.group, uint64(tick), k.size)
				p[1], p[len(p)-1] = k.dscp<<2, byte(i)
				m.Nodes[k.from].Post(p)
			}
		}
		m.Run(time.Millisecond)
	}
	got := make([]int, len(talkers))
	for _, p := range m.Nodes[len(m.Nodes)-1].Packets {
		got[p[len(p)-1]]++
	}
	return got
}

func TestTheShareIsDividedFairlyAndNamesWhoExceedsIt(t *testing.T) {
	t.Parallel()
	m := settled(meshtest.Grid(4, 1, 20), nil)
	got := talk(m,
		talker{0, team, 0, 1400, time.Millisecond}, talker{1, team, 0, 1400, 5 * time.Millisecond},
		talker{2, team, 0, 300, 100 * time.Millisecond}, talker{0, team.Next(), 0, 300, 100 * time.Millisecond})
	// A third of five seconds holds about 830 of the large ones.
	if sum := got[0] + got[1]; sum < 700 || sum > 900 || got[0] > got[1]*5/4 || got[1] > got[0]*5/4 || got[2] != 50 || got[3] != 50 {
		t.Errorf("two greedy and two modest programs got %v through", got)
	}
	groups := m.Nodes[0].Snapshot(m.Now()).Groups
	if f := groups.Flows[0]; !f.Limited || f.Source.Name != "n0" || f.Group != team || f.Drops != m.Nodes[0].Counters().Drops[drop.GroupShare] {
		t.Errorf("the first flow is %+v", f)
	}
	if len(groups.Warnings()) != 1 || groups.Air < groups.Share*0.8 || groups.Air > groups.Share*1.1 {
		t.Errorf("warnings %q, with %v of the air", groups.Warnings(), groups.Air)
	}
}

func TestMarkedVoiceGoesFirst(t *testing.T) {
	t.Parallel()
	const expedited = 46
	m := settled(meshtest.Grid(5, 1, 20), nil)
	// The voice takes more than an even part.
	got := talk(m, talker{0, team, expedited, 600, 5 * time.Millisecond},
		talker{1, team, 0, 1400, 2 * time.Millisecond}, talker{2, team, 0, 1400, 2 * time.Millisecond}, talker{3, team, 0, 1400, 2 * time.Millisecond})
	if got[0] != 1000 || slices.Min(got) < 80 {
		t.Errorf("the voice and three greedy programs got %v through", got)
	}
}

func TestADatagramsFragmentsGoAllOrNone(t *testing.T) {
	t.Parallel()
	const datagrams, parts = 40, 11
	m := settled(meshtest.Chain(3), nil)
	for id := range datagrams {
		for part := range parts {
			p := meshtest.Datagram(m.Nodes[0].IPv4, netip.MustParseAddr("255.255.255.255"), 1, 1396) // which is always flooded
			binary.BigEndian.PutUint32(p[4:], uint32(id<<16|part*1376/8))
			m.Nodes[0].Post(p)
		}
		m.Run(20 * time.Millisecond)
	}
	m.Run(time.Second)
	got := map[byte]int{}
	for _, p := range m.Nodes[2].Packets {
		got[p[5]]++
	}
	if len(got) == 0 || len(got) == datagrams || len(m.Nodes[2].Packets) != parts*len(got) {
		t.Errorf("fragments by datagram: %v", got)
	}
}

// FuzzMessages has a neighbour say anything. No node gets a packet twice, and groups still work.
func FuzzMessages(f *testing.F) {
	const openFrame = wire.Version << 4
	packet := meshtest.Datagram(netip.MustParseAddr("10.77.0.9"), team, 1, 0)
	f.Add(byte(0), (&wire.Flood{TTL: 5, Origin: wire.ID{2, 0, 0, 0, 0, 9}, Number: 1, Payload: ip.Context{}.Compress(wire.AppendAddr(nil, team), packet)}).Append(nil))
	f.Add(byte(1), []byte{0, 0, 0, 7, 3})
	f.Add(byte(5), wire.Pull{1}.Append(nil))
	f.Fuzz(func(t *testing.T, choice byte, body []byte) {
		kind, mode := []wire.Type{wire.TypeFlood, wire.TypeDigest, wire.TypePull}[choice%3], modes[int(choice/3)%len(modes)]
		m := settled(meshtest.Chain(3), func(_ int, cfg *router.Config) { cfg.Forwarding, cfg.Keys = mode, nil })
		b, start := wire.NewFrame(nil, mode).Begin()
		frame := append([]byte{openFrame}, wire.End(append(b, body[:min(len(body), wire.MTU)]...), start, kind)...)
		for range 2 {
			m.Nodes[1].Hear(m.Nodes[0].ID, meshtest.Frame{To: wire.Broadcast, Bytes: frame})
			m.Run(2 * time.Second)
		}
		for _, n := range m.Nodes {
			if len(n.Packets) > 1 {
				t.Errorf("node %d gets %x", n.Index, n.Packets)
			}
		}
		expect(t, "a later packet", reached(m, post(m, 0, team, 0)), allBut(m, 0))
	})
}
