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
	place      = wire.Place{Known: true, Fix: geo.Fix{Point: santiago, Velocity: geo.Vec{X: -1.5, Y: 20}}}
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
			if setup(cfg); i == 3 {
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
	add(wire.KindSightings, &wire.Sightings{List: []wire.Sighting{{ID: alice, Place: place, Profile: profile}, {ID: bob, Withheld: true}}})
	claims := wire.Claims{List: []wire.Claim{{ID: alice, Auto: true, Identity: identity}}, Sums: []uint32{7}}
	frames = append(frames, open(message(wire.TypeClaims, claims.Append(nil))))
	call := wire.TeamCall{Interval: 4 * time.Second, Place: place, Asked: []wire.Tag{bob.Tag()}}
	frames = append(frames, open(message(wire.TypeFlood, (&wire.Flood{Topic: wire.TopicWatch, Origin: alice, Payload: call.Append(nil)}).Append(nil))))
	add(wire.KindGatewayOffer, &wire.Offer{Gateway: alice, Identity: identity, Prefixes: []netip.Prefix{netip.MustParsePrefix("2001:db8::/32")}})
	for reason := range uint8(drop.Count) {
		legs := []wire.Leg{{From: alice, Choice: reason % uint8(status.Choices), Quality: 0.2}}
		add(wire.KindProbeReport, &wire.ProbeReport{Probe: wire.Probe{Legs: legs}, Dropped: reason, Onward: wire.Onward{Next: bob, Medium: reason % 3, Rate: wire.Rate(reason), Air: 12}})
	}

	compressed := ip.Compress(nil, meshtest.Datagram(alice.IPv6(), bob.IPv6(), 1, 0))
	bounce := slices.Concat([]byte{byte(wire.KindMeshIPv6), 0, 0, 0, 1}, alice[:], compressed)
	request := wire.Request{Place: wire.Place{Quiet: true}, Public: true, Also: []netip.Addr{host, bob.IPv6()}}
	regional := wire.Flood{Origin: alice, Region: wire.Region{From: santiago, To: santiago, Radius: 300}, Payload: request.Append(nil)}
	frames = append(frames,
		open(packet(wire.KindMeshIPv6, compressed)), open(packet(wire.KindBounce, bounce)), open(message(wire.TypeFlood, regional.Append(nil))))

	muster := wire.BulkChallenge{Nonce: 1, Age: time.Second, Called: []wire.CallSign{wire.Addr(bob).CallSign()}, Echoes: []uint64{2, 3}}
	frames = append(frames, open(message(wire.TypeBulkChallenge, muster.Append(nil))))

	circle := wire.Circle{Centre: santiago, Radius: 300}
	report := &wire.Group{Origin: alice, Circle: circle, Place: place, Senders: []wire.Tag{0xfeed01}, IP: meshtest.Datagram(identity.IPv4, netip.MustParseAddr("239.2.3.1"), 1, 0)}
	add(wire.KindGeocast, report)
	frames = append(frames, open(message(wire.TypeGroup, report.Append(nil))), open(message(wire.TypePull, wire.Pull{7, 8}.Append(nil))),
		open(message(wire.TypeDigest, wire.Digest{{Last: 9, Before: 5, Circle: circle}, {Last: 77}}.Append(nil))))

	lazy := wire.Packet{Kind: wire.KindMeshIPv6, Src: alice, Dst: bob, Payload: compressed}
	frames = append(frames, open(message(wire.TypeLazyHop, lazy.Append([]byte{0, 2}))))

	crowded := wire.Hello{Abilities: wire.Segments, Partial: true, Last: 9, Links: []wire.Adjacency{{Tag: 3, Rate: wire.RateOf(54), Wired: true}}}
	crowded.Metrics = []wire.Metric{{To: 5, Via: [3]wire.Tag{3, 4, 5}, Cost: 100, Carrying: true}}
	frames = append(frames,
		open(message(wire.TypeHello, crowded.Append(nil))),
		open(message(wire.TypeSender, (&wire.Sender{ID: alice, Identity: identity, HasIdentity: true}).Append(nil))),
		open(message(wire.TypeSegment, (&wire.Segment{Lane: wire.Voice, Form: wire.Shortened, Template: 17, Body: []byte{0, 0}}).Append(nil))),
		open(message(wire.TypeAck, (&wire.Ack{Run: 3, Pause: time.Second, Ahead: time.Second, Rate: wire.RateOf(6)}).Append(nil))))

	whole := packet(wire.KindIP, meshtest.Datagram(identity.IPv4, host, 1, 0))
	for i, data := range [][]byte{whole[:50], whole[50:]} {
		frames = append(frames, open(message(wire.TypeFragment, (&wire.Fragment{Index: uint8(i), Count: 2, Data: data}).Append(nil))))
	}
	return frames
}
