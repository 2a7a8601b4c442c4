package limittest

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/link"
	"terminode/internal/core/node"
	"terminode/internal/core/router"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// A rig is one router in an open mesh, with all other nodes played from a
// script. So it can be given any load, and the cost is that router's alone.
type rig struct {
	*router.Router
	mode wire.Mode
	now  clock.Time
	seq  uint32

	hello      wire.Hello // what each neighbour says
	neighbors  int
	unanswered []sentHop
	carried    int // data frames sent

	body, frame []byte // scratch
}

type sentHop struct {
	to  wire.ID
	ack wire.Ack
}

const openFrame = wire.Version << 4

var (
	rigID     = wire.ID{2, 0, 0, 0, 0, 1}
	rigPlane  = geo.NewPlane(meshtest.Lausanne)
	nextDoor  = placeAt(150)
	farAway   = placeAt(2000)
	shortText = make([]byte, 64)
)

func placeAt(east float64) wire.Place {
	return wire.Place{Fix: geo.Fix{Point: rigPlane.Point(geo.Vec{X: east})}, Known: true}
}

func neighborID(i int) wire.ID { return wire.ID{2, 1, 0, 0, byte(i >> 8), byte(i)} }
func distantID(i int) wire.ID  { return wire.ID{2, 2, 0, byte(i >> 16), byte(i >> 8), byte(i)} }

// newRig returns a router that has met some neighbours, which all hear each other.
func newRig(tb testing.TB, mode wire.Mode, neighbors int) *rig {
	return newRigWith(tb, node.Routing{Forwarding: mode}, neighbors)
}

func newRigWith(tb testing.TB, routing node.Routing, neighbors int) *rig {
	r := &rig{mode: routing.Forwarding, neighbors: neighbors, hello: wire.Hello{Interval: time.Second, Place: nextDoor}}
	cfg := router.Config{Interfaces: link.OneRadio(rigID, 1500), Entropy: rand.NewChaCha8([32]byte{})}
	cfg.ID, cfg.Routing = rigID, routing
	var err error
	if r.Router, err = router.New(0, cfg, r); err != nil {
		tb.Fatal(err)
	}
	r.SetFix(0, placeAt(0).Fix)
	r.hello.Links = []wire.Adjacency{{Tag: rigID.Tag(), Heard: wire.Whole, Usable: wire.Whole}}
	for i := range min(neighbors, wire.MaxLinks) - 1 {
		r.hello.Links = append(r.hello.Links, wire.Adjacency{Tag: neighborID(i).Tag(), Heard: wire.Whole, Usable: wire.Whole})
	}
	slices.SortFunc(r.hello.Links, func(a, b wire.Adjacency) int { return cmp.Compare(a.Tag, b.Tag) })
	for range 5 {
		r.second()
	}
	return r
}

func (r *rig) Deliver([]byte)    {}
func (r *rig) Notify(node.Event) {}

func (r *rig) Ready(int) bool { return true }

func (r *rig) Transmit(f *link.Outbound) {
	if f.Class == status.Data {
		r.carried += len(f.Packets)
	}
	_, messages := wire.Frame(f.Bytes[1:]).Open()
	for t, body, ok := messages.Next(); ok; t, body, ok = messages.Next() {
		var seg wire.Segment
		if t == wire.TypeSegment && seg.Parse(body) == nil {
			r.unanswered = append(r.unanswered, sentHop{wire.ID(f.To), wire.Ack{Lane: seg.Lane, Last: seg.Number, Run: 1}})
		}
	}
}

func (r *rig) hear(from, to wire.ID, t wire.Type, body []byte) {
	r.body = body
	b, start := wire.Frame(append(r.frame[:0], openFrame, byte(r.mode))).Begin()
	r.frame = wire.End(append(b, body...), start, t)
	r.Receive(r.now, &link.Inbound{From: wire.Addr(from), To: wire.Addr(to), Bytes: r.frame})
}

// run advances the time, and confirms each hop at once.
func (r *rig) run(d time.Duration) {
	for end := r.now.Add(d); ; r.Tick(r.now) {
		for i := 0; i < len(r.unanswered); i++ { //nolint:intrange // an Ack lets more out
			hop := r.unanswered[i]
			r.hear(hop.to, rigID, wire.TypeAck, hop.ack.Append(r.body[:0]))
		}
		r.unanswered = r.unanswered[:0]
		if r.Deadline() > end {
			r.now = end
			return
		}
		r.now = max(r.now, r.Deadline())
	}
}

// second lets a second pass, with a HELLO from each neighbour.
func (r *rig) second() {
	r.hello.Seq++
	body := r.hello.Append(r.body[:0])
	if r.mode == wire.LGF {
		for i := range r.neighbors {
			advert := wire.Advert{Expiry: time.Second, Routes: []wire.Route{{Dst: neighborID(i), Seq: r.hello.Seq}}}
			r.hear(neighborID(i), wire.Broadcast, wire.TypeAdvert, advert.Append(r.body[:0]))
		}
	} else {
		for i := range r.neighbors {
			r.hear(neighborID(i), wire.Broadcast, wire.TypeHello, body)
		}
	}
	r.run(time.Second)
}

func (r *rig) hearPacket(p *wire.Packet) {
	r.seq++
	p.Seq, p.TTL = r.seq, wire.MaxTTL
	if r.mode == wire.Auto {
		r.hear(neighborID(0), rigID, wire.TypeSegment, p.Append((&wire.Segment{Form: wire.Plain, Number: wire.Number(r.seq).Next()}).Append(r.body[:0])))
	} else {
		r.hear(neighborID(0), rigID, wire.TypePacket, p.Append(r.body[:0]))
	}
}

// hearLocation has a distant node tell where it is.
func (r *rig) hearLocation(i int) {
	p := wire.Packet{Kind: wire.KindLocation, Src: distantID(i), Dst: rigID}
	p.Origin, p.HasOrigin = farAway, true
	r.hearPacket(&p)
}

// hearRequest has a distant node ask something of the router.
func (r *rig) hearRequest(kind wire.Kind, payload []byte) {
	p := wire.Packet{Kind: kind, Src: distantID(0), Dst: rigID, Payload: payload}
	p.Origin, p.HasOrigin = farAway, true
	r.hearPacket(&p)
}

// relay gives the router a packet from afar to pass on.
func (r *rig) relay(anchors []geo.Point) {
	p := wire.Packet{Kind: wire.KindIP, Src: distantID(0), Dst: distantID(1), Payload: shortText}
	p.Aim(farAway.Point)
	p.Anchors = anchors
	r.hearPacket(&p)
}

func (r *rig) hearFlood(origin int, topic wire.Topic, ttl uint8, payload []byte) {
	r.seq++
	f := wire.Flood{Topic: topic, TTL: ttl, Origin: distantID(origin), Number: r.seq, Payload: payload}
	r.hear(neighborID(0), wire.Broadcast, wire.TypeFlood, f.Append(r.body[:0]))
}

// hearSearch has a distant node ask who is in a circle, which no announcement answers.
func (r *rig) hearSearch(origin int) {
	request := wire.Request{Wanted: []wire.Query{{Circle: wire.Around(meshtest.Lausanne, 1000)}}, Place: farAway}
	r.hearFlood(origin, wire.TopicLocate, 1, request.Append(nil))
}

func network(gateway, i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{172, byte(gateway), byte(i), 0}), 24)
}

// hearOffer has a distant node offer some networks.
func (r *rig) hearOffer(gateway, networks int) {
	offer := wire.Offer{Gateway: distantID(gateway), Version: uint16(r.seq), Lifetime: time.Minute, Place: farAway}
	for i := range networks {
		offer.Prefixes = append(offer.Prefixes, network(gateway, i))
	}
	r.hearFlood(gateway, wire.TopicGateway, 1, offer.Append(nil))
}

func datagramTo(i, size int) []byte {
	return meshtest.Datagram(rigID.IPv6(), distantID(i).IPv6(), 0, size)
}

func (r *rig) drops(reason drop.Reason) int { return int(r.Counters().Drops[reason]) }

func (*rig) Listens(netip.Addr) bool { return true }
