package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

// MaxPrefixes is the most networks that one gateway offers. It keeps an Offer within MaxFloodPayload.
const MaxPrefixes = 16

// An Offer lists all the networks behind a gateway. An empty one withdraws them.
type Offer struct {
	Gateway  ID
	Version  uint16        // counts the changes to Prefixes, from a random start
	Lifetime time.Duration // from when the gateway spoke
	// Age and Hops are zero unless another node passes the offer on from its table.
	Age  time.Duration
	Hops uint8

	Place Place
	Identity
	Prefixes []netip.Prefix
}

// Append appends the payload of a TopicGateway flood or a KindGatewayOffer packet.
func (o *Offer) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(append(b, o.Gateway[:]...), o.Version)
	b = append(appendSeconds(appendSeconds(b, o.Lifetime), o.Age), o.Hops)
	b = append(o.Identity.Append(o.Place.Append(b)), byte(len(o.Prefixes)))
	for _, p := range o.Prefixes {
		b = append(AppendAddr(b, p.Addr()), byte(p.Bits()))
	}
	return b
}

// appendSeconds rounds up, so that an offer grows older each time it is passed on.
func appendSeconds(b []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint16(b, uint16(min((d+time.Second-1)/time.Second, math.MaxUint16)))
}

// Parse fills o.
func (o *Offer) Parse(payload []byte) error {
	r := NewReader(payload)
	*o = Offer{
		Gateway: r.ID(), Version: r.Uint16(),
		Lifetime: time.Duration(r.Uint16()) * time.Second, Age: time.Duration(r.Uint16()) * time.Second,
		Hops: r.Byte(), Place: r.Place(), Identity: r.Identity(),
	}
	count := int(r.Byte())
	r.Require(o.Gateway.Unicast() && count <= MaxPrefixes)
	for ; count > 0 && !r.failed; count-- {
		p := netip.PrefixFrom(r.Addr(), int(r.Byte()))
		r.Require(p.IsValid())
		o.Prefixes = append(o.Prefixes, p.Masked())
	}
	return r.Err()
}
