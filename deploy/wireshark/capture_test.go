package wireshark_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/ip"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

var (
	modes      = []wire.Mode{wire.Auto, wire.Terminode, wire.GPSR, wire.LGF, wire.CBF}
	alice, bob = wire.ID{2, 0, 0, 0, 0, 1}, wire.ID{2, 0, 0, 0, 0, 2}
	santiago   = geo.Point{Lat: -338_688_000, Lon: -706_693_000}
	place      = wire.Place{Known: true, Fix: geo.Fix{Point: santiago, Velocity: geo.Vec{X: -1.5, Y: 200}}, HasHeight: true, Height: -412, Climb: 2.5}
	host       = netip.MustParseAddr("192.0.2.7")
)

// ethernet pads a short frame, as a wired link does.
func ethernet(from, to wire.ID, payload []byte) []byte {
	const shortest = 60
	frame := slices.Concat(to[:], from[:], binary.BigEndian.AppendUint16(nil, wire.EtherType), payload)
	return append(frame, make([]byte, max(0, shortest-len(frame)))...)
}

// liveFrames returns all that routers send in small meshes of every mode.
func liveFrames() (frames [][]byte) {
	var setups []func(*router.Config)
	for _, mode := range modes {
		setups = append(setups, func(cfg *router.Config) { cfg.Keys, cfg.Forwarding = nil, mode })
	}
	setups = append(setups,
		func(*router.Config) {}, // with a key
		func(cfg *router.Config) {
			cfg.Keys, cfg.Forwarding, cfg.Suppression = nil, wire.CBF, node.AreaSuppression
		},
		func(cfg *router.Config) {
			cfg.Keys, cfg.Forwarding, cfg.Anchors, cfg.Responder = nil, wire.Terminode, node.FAPD, true
			cfg.Location = node.HomeRegions
			cfg.HomeArea = geo.Area{SouthWest: meshtest.Lausanne, NorthEast: geo.NewPlane(meshtest.Lausanne).Point(geo.Vec{X: 600, Y: 50})}
		})
	for _, setup := range setups {
		m := meshtest.New(1, meshtest.Lausanne, meshtest.Chain(4), func(i int, cfg *router.Config) {
			setup(cfg)
			if i == 3 {
				cfg.Announce = []netip.Prefix{netip.PrefixFrom(host, 24)}
			}
			cfg.Interfaces[0].MTU = 1000
		})
		m.Tap = func(from *meshtest.Node, f meshtest.Frame) { frames = append(frames, ethernet(from.ID, f.To, f.Bytes)) }
		m.Nodes[1].Move(m.Nodes[1].At, geo.Vec{X: 1})
		m.Run(4 * time.Second)
		first := m.Nodes[0]
		first.SendTo(m.Nodes[3], router.MTU)
		first.Post(meshtest.Datagram(first.ID.IPv6(), m.Nodes[2].ID.IPv6(), 1, 0))
		first.Do(func(now clock.Time) { first.Trace(now, "n3", func(status.Trace) {}) })
		m.Run(2 * time.Second)
	}
	// A crowd that starts at once meets by bulk challenges.
	crowd := meshtest.New(1, meshtest.Lausanne, make([]geo.Vec, 20), func(int, *router.Config) {})
	crowd.Tap = func(from *meshtest.Node, f meshtest.Frame) { frames = append(frames, ethernet(from.ID, f.To, f.Bytes)) }
	crowd.Run(time.Second)
	return frames
}

func message(t wire.Type, body []byte) wire.Frame {
	b, start := wire.NewFrame(nil, wire.Auto).Begin()
	return wire.End(append(b, body...), start, t)
}

func open(f wire.Frame) []byte {
	const openForm = wire.Version << 4
	return ethernet(alice, bob, append([]byte{openForm}, f...))
}

func packet(kind wire.Kind, payload []byte) wire.Frame {
	points := []geo.Point{santiago, meshtest.Lausanne}
	p := wire.Packet{
		Kind: kind, Flags: wire.HasTarget | wire.Searched, Src: alice, Dst: bob, Seq: 4_000_000_000, Target: santiago, Payload: payload,
		Options: wire.Options{
			Origin: place, HasOrigin: true, Anchors: points, NextAnchor: 1, Track: points, Path: []wire.Tag{1, 2}, Dead: []wire.Tag{3}, Remote: true, Waited: time.Second,
			Perimeter: wire.Perimeter{Active: true, Entry: santiago, Previous: santiago, FirstEdge: [2]wire.Tag{1, 0xabcdef}},
		},
	}
	return message(wire.TypePacket, p.Append(nil))
}

func unicast(whole []byte) []byte {
	return open(packet(wire.KindIP, ip.Between(alice, bob).Compress(nil, whole)))
}

// ipPackets returns packets in every form that compression has. They are made by expanding each form.
func ipPackets() (packets [][]byte) {
	const plain, v6, v4 = 0, 0x40, 0x80
	filler := make([]byte, 70)
	for i := range filler {
		filler[i] = byte(0x60 + i%16) // as the first byte of a packet, IPv6
	}
	packets = append(packets, meshtest.Datagram(alice.IPv6(), bob.IPv6(), 1, 0))
	for form := range 256 {
		if whole, ok := ip.Between(alice, bob).Expand(nil, append([]byte{byte(form)}, filler...)); ok && (form == plain || form&(v4|v6) != 0) {
			packets = append(packets, whole)
		}
	}
	return packets
}

// rareFrames returns what only large or broken meshes send, made with the routers' encoders.
func rareFrames() (frames [][]byte) {
	add := func(kind wire.Kind, payload interface{ Append([]byte) []byte }) {
		frames = append(frames, open(packet(kind, payload.Append(nil))))
	}
	identity := wire.Identity{IPv4: netip.MustParseAddr("10.77.0.9"), Name: "Zoë"}
	contact, way := wire.Contact{ID: bob, At: santiago}, []geo.Point{santiago, meshtest.Lausanne}
	quest := wire.Quest{Number: 3, Source: contact, Dest: contact, Steps: 2, Way: way}
	explorer := &wire.Explorer{Path: 1, Sent: 9, Received: 8, Hops: 7}
	record := &wire.HomeRecord{Addr: host, Owner: contact, Age: 3 * time.Second}

	add(wire.KindRegister, record)
	add(wire.KindHandover, record)
	add(wire.KindLookup, &wire.Lookup{Addr: host, Asker: contact})
	add(wire.KindExplorer, explorer)
	add(wire.KindReport, explorer)
	add(wire.KindPathRequest, &wire.PathRequest{Quest: quest, TabuIndex: 5, MinDist: 1200})
	add(wire.KindPathReply, &wire.PathReply{Number: 3, Anchors: way})
	add(wire.KindFriendsRequest, &wire.FriendsRequest{Asker: contact, Beyond: 500, Anchors: way})
	add(wire.KindFriendsReply, &wire.Friends{{Contact: contact, Anchors: way}, {Contact: contact}})
	add(wire.KindTour, &wire.Tour{Quest: quest, From: santiago, To: santiago, Walk: way, Closed: way})
	add(wire.KindTourAck, &wire.TourLeg{Source: alice, Number: 3, Town: santiago})
	add(wire.KindGatewayCheck, identity)
	profile := &wire.Profile{Identity: identity, Links: []wire.TeamLink{{Tag: bob.Tag(), Quality: 9}}}
	add(wire.KindSightings, wire.Sightings{{ID: alice, Receiver: wire.FixCurrent, Fix: place.Fix, Profile: profile}, {ID: bob, Receiver: wire.FixWithheld}})
	claim := wire.Claim{Auto: true, Identity: identity}
	records := wire.Records{Sums: []uint32{7}, List: []wire.Record{{Owner: alice, Version: 300, Lifetime: 24 * time.Hour, Body: claim.Append(nil)}}}
	frames = append(frames, open(message(wire.TypeRecords, records.Append(nil))))
	call := wire.TeamCall{Interval: 4 * time.Second, Place: place, Asked: []wire.Tag{bob.Tag()}}
	frames = append(frames, open(message(wire.TypeFlood, (&wire.Flood{Topic: wire.TopicWatch, Origin: alice, Payload: call.Append(nil)}).Append(nil))))
	add(wire.KindGatewayOffer, &wire.Offer{Gateway: alice, Identity: identity, Prefixes: []netip.Prefix{netip.MustParsePrefix("2001:db8::/32")}})
	for reason := range uint8(drop.Count) {
		legs := []wire.Leg{{From: alice, Choice: reason % uint8(status.Choices), Quality: 0.2}}
		add(wire.KindProbeReport, &wire.ProbeReport{Probe: wire.Probe{Legs: legs}, Dropped: reason, Onward: wire.Onward{Next: bob, Medium: reason % 3, Rate: wire.Rate(reason), Air: 12}})
	}

	frames = append(frames, unicast(ipPackets()[0]))
	lost := wire.Packet{Src: alice, Dst: bob, Payload: ip.Between(alice, bob).Compress(nil, ipPackets()[0])}
	frames = append(frames, open(packet(wire.KindBounce, lost.Bounce().Payload)))

	circle, group := wire.Around(santiago, 300), netip.MustParseAddr("239.2.3.1")
	request := wire.Request{Public: true, Wanted: []wire.Query{{Addr: host}, {Addr: bob.IPv6()}, {Name: "n3"}, {Circle: circle}}}
	corridor := wire.Region{From: santiago, To: meshtest.Lausanne, Radius: 70}
	datagram := ip.Context{Src: alice.IPv6(), Dst: group}.Compress(wire.AppendAddr(nil, group), meshtest.Datagram(identity.IPv4, group, 1, 0))
	report := &wire.Flood{Topic: wire.TopicGroup, Origin: alice, Region: circle, Senders: []wire.Tag{0xfeed01}, Payload: datagram}
	for _, f := range []*wire.Flood{
		report,
		{Topic: wire.TopicLocate, Origin: alice, Cost: 500, Region: corridor, Payload: request.Append(nil)},
		{Topic: wire.TopicListeners, Origin: alice, Payload: (&wire.ListenerQuery{Group: group, Place: place}).Append(nil)},
	} {
		frames = append(frames, open(message(wire.TypeFlood, f.Append(nil))))
	}
	add(wire.KindGroup, report)
	frames = append(frames, open(packet(wire.KindListener, wire.AppendAddr(nil, group))),
		open(message(wire.TypePull, wire.Pull{7, 8}.Append(nil))),
		open(message(wire.TypeDigest, wire.Digest{{Last: 9, Before: 5, Region: circle}, {Last: 77}}.Append(nil))))

	crowded := wire.Hello{Interval: time.Minute, Partial: true, Last: 9, Links: []wire.Adjacency{{Tag: 3, Rate: wire.RateOf(54), Wired: true}}}
	crowded.Metrics = []wire.Metric{{To: 5, Via: [3]wire.Tag{3, 4, 5}, Cost: 100, Carrying: true}}
	frames = append(frames,
		open(message(wire.TypeHello, crowded.Append(nil))),
		open(message(wire.TypeSender, alice[:])),
		open(message(wire.TypeSegment, (&wire.Segment{Lane: wire.Voice, Form: wire.Shortened, Template: 17, Body: []byte{0, 0}}).Append(nil))),
		open(message(wire.TypeAck, (&wire.Ack{Run: 3, Pause: time.Second, Ahead: time.Second, Rate: wire.RateOf(6)}).Append(nil))))

	whole := packet(wire.KindIP, ip.Between(alice, bob).Compress(nil, meshtest.Datagram(identity.IPv4, host, 1, 0)))
	for i, data := range [][]byte{whole[:50], whole[50:]} {
		frames = append(frames, open(message(wire.TypeFragment, (&wire.Fragment{Index: uint8(i), Count: 2, Data: data}).Append(nil))))
	}
	return frames
}
