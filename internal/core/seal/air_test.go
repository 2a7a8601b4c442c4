package seal

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

var keyA, keyB = Key{1: 'a'}, Key{1: 'b'}

const flightTime = time.Millisecond

// An air joins nodes in virtual time, and records every frame as an outsider could.
type air struct {
	t       testing.TB
	clock   clock.Clock
	entropy *rand.ChaCha8
	nodes   []*node
	tape    []sent
	lose    func(sent) bool

	twinsHear bool // frames from their own address
}

type sent struct {
	from, to wire.Addr
	data     []byte
}

func (s sent) isHandshake() bool { return form(s.data[0]&formMask) == formHandshake }

type node struct {
	*Endpoint
	air        *air
	id         wire.Addr
	got        []string
	dropped    map[drop.Reason]int
	handshakes int
	twins      []wire.Addr
	onAccept   func(from wire.Addr)
}

// A life is the Host of one run of a node. It falls silent at the next restart.
type life struct {
	node *node
	link *Endpoint
}

func (l *life) Handshake(to wire.Addr, frame []byte) {
	if l.link == l.node.Endpoint {
		l.node.handshakes++
		l.node.air.transmit(sent{l.node.id, to, slices.Clone(frame)})
	}
}

func (l *life) Accept(from, _ wire.Addr, plain []byte) {
	l.node.got = append(l.node.got, string(plain))
	if l.node.onAccept != nil {
		l.node.onAccept(from)
	}
}

func (l *life) Reject(_ wire.Addr, reason drop.Reason) { l.node.dropped[reason]++ }

func (*life) BroadcastTime(size int) time.Duration { return broadcastTime(size) }

func broadcastTime(size int) time.Duration {
	return time.Duration(wire.BroadcastAirtime(size, 6)) * time.Microsecond
}

func (l *life) Twins(id wire.Addr) { l.node.twins = append(l.node.twins, id) }

func newAir(t testing.TB) *air { return &air{t: t, entropy: rand.NewChaCha8([32]byte{})} }

func idOf(i int) wire.Addr { return wire.Addr{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)} }

func (a *air) add(keys ...Key) *node {
	n := &node{air: a, id: idOf(len(a.nodes) + 1), dropped: map[drop.Reason]int{}}
	a.nodes = append(a.nodes, n)
	n.restart(keys...)
	return n
}

// pair returns two nodes that have run for a while and have not met.
func pair(t testing.TB) (*air, *node, *node) {
	air := newAir(t)
	a, b := air.add(keyA), air.add(keyA)
	air.run(time.Minute)
	return air, a, b
}

// friends returns two nodes that have verified each other.
func friends(t testing.TB) (*air, *node, *node) {
	air, a, b := pair(t)
	a.say(wire.BroadcastAddr, "hello")
	air.run(time.Second)
	b.expect("hello")
	return air, a, b
}

func (n *node) restart(keys ...Key) {
	host := &life{node: n}
	link, err := New(&n.air.clock, n.id, keys, n.air.entropy, host)
	if err != nil {
		n.air.t.Fatal(err)
	}
	n.Endpoint, host.link = link, link
}

func (n *node) frame(to wire.Addr, text string) sent {
	return sent{n.id, to, n.Seal(nil, to, []byte(text))}
}

func (n *node) say(to wire.Addr, text string) sent {
	s := n.frame(to, text)
	n.air.transmit(s)
	return s
}

func (n *node) hear(s sent) { n.Open(s.from, s.to, s.data) }

// expect checks what was accepted since the last call.
func (n *node) expect(want ...string) {
	n.air.t.Helper()
	if !slices.Equal(n.got, want) {
		n.air.t.Fatalf("%v accepted %q, want %q; dropped %v", n.id, n.got, want, n.dropped)
	}
	n.got = nil
}

func (n *node) expectDrops(reason drop.Reason, want int) {
	n.air.t.Helper()
	if n.dropped[reason] != want {
		n.air.t.Fatalf("%v dropped %v, want %d %v", n.id, n.dropped, want, reason)
	}
}

func (a *air) transmit(s sent) {
	a.tape = append(a.tape, s)
	a.clock.NewTimer(func() {
		for _, n := range a.nodes {
			if (n.id != s.from || a.twinsHear) && (s.to == n.id || s.to == wire.BroadcastAddr) && (a.lose == nil || !a.lose(s)) {
				n.hear(s)
			}
		}
	}).After(flightTime)
}

func (a *air) run(d time.Duration) {
	end := a.clock.Now().Add(d)
	for a.clock.Deadline() <= end {
		a.clock.Set(a.clock.Deadline())
		a.clock.Fire()
	}
	a.clock.Set(end)
}
