package group_test

import (
	"net/netip"
	"testing"
	"time"

	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

func TestAGroupGoesToItsTwoListenersOnlyWhileItIsHeavy(t *testing.T) {
	m := settled(meshtest.Chain(5), nil)
	m.Nodes[1].Indifferent, m.Nodes[2].Indifferent = true, true
	var last []byte
	for range 25 {
		for range 22 {
			last = post(m, 0, team, 1400)
		}
		m.Run(200 * time.Millisecond)
	}
	expect(t, "a heavy flow", reached(m, last), []int{3, 4})
	for range 5 {
		reached(m, post(m, 0, team, 200))
	}
	m.Nodes[1].Indifferent = false
	expect(t, "what is left of it", reached(m, post(m, 0, team, 200)), allBut(m, 0))
}

func TestSlowAnswersToARecountLeaveNoListenerOut(t *testing.T) {
	m := settled(meshtest.Chain(5), nil)
	m.Carry = func(from, to *meshtest.Node, f meshtest.Frame) []time.Duration {
		delays := meshtest.Disk(from, to, f)
		if len(delays) > 0 && f.To == wire.Broadcast {
			return []time.Duration{80 * time.Millisecond}
		}
		return delays
	}
	var sent [][]byte
	for range 1000 {
		sent = append(sent, post(m, 0, team, 1400))
		m.Run(28 * time.Millisecond)
	}
	m.Run(time.Second)
	missed := 0
	for _, packet := range sent[500:] {
		missed += 1 - m.Nodes[4].Copies(packet)
	}
	if missed > 0 {
		t.Errorf("the furthest listener missed %d packets", missed)
	}
}

func TestAGatewayWithoutGroupsSwallowsNoGeocast(t *testing.T) {
	centre := geo.NewPlane(meshtest.Lausanne).Point(geo.Vec{X: 600})
	m := settled([]geo.Vec{{}, {X: 200}, {X: 400}, {X: 600}, {X: 600, Y: 20}}, func(i int, cfg *router.Config) {
		cfg.Groups.Scopes = []node.Scope{{Groups: netip.PrefixFrom(team, 32), Circle: wire.Circle{Centre: centre, Radius: 50}, Fixed: true}}
		if i == 3 {
			cfg.Groups.Off, cfg.Announce = true, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		}
	})
	m.Nodes[4].Kill()
	for range 30 { // the gateway's offers come while the circle is sought
		post(m, 0, team, 0)
		m.Run(time.Second)
	}
	m.Nodes[4].Start()
	m.Run(5 * time.Second)
	expect(t, "a geocast", reached(m, post(m, 0, team, 0)), []int{4})
}
