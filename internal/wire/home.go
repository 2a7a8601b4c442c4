package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

// The kinds of packet of virtual home regions. Within a region, a TopicHome
// flood carries KindRegister or KindLookup as one byte, and then that payload.
const (
	KindRegister = KindHome + iota // a HomeRecord from its owner
	KindHandover                   // a HomeRecord from a node that has left the region
	KindLookup                     // a Lookup, to the region and from there to the owner
)

// A HomeRecord says who has an address, and where that node was.
type HomeRecord struct {
	Addr  netip.Addr
	Owner Contact
	Age   time.Duration
}

const homeAgeUnit = 100 * time.Millisecond

// Append appends the payload. The age is rounded up, so that a copy never looks newer than its original.
func (m *HomeRecord) Append(b []byte) []byte {
	age := min((m.Age+homeAgeUnit-1)/homeAgeUnit, math.MaxUint16)
	return binary.BigEndian.AppendUint16(m.Owner.append(appendAddr(b, m.Addr)), uint16(age))
}

// Parse fills m.
func (m *HomeRecord) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = HomeRecord{r.Addr(), r.contact(), time.Duration(r.Uint16()) * homeAgeUnit}
	r.Require(m.Addr.IsValid())
	return r.Err()
}

// A Lookup asks the owner of an address to tell the asker where it is.
type Lookup struct {
	Addr  netip.Addr
	Asker Contact
	IPv4  netip.Addr // of the asker, if it has one
}

// Append appends the payload.
func (m *Lookup) Append(b []byte) []byte {
	return appendAddr(m.Asker.append(appendAddr(b, m.Addr)), m.IPv4)
}

// Parse fills m.
func (m *Lookup) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = Lookup{r.Addr(), r.contact(), r.Addr()}
	r.Require(m.Addr.IsValid() && !m.IPv4.Is6())
	return r.Err()
}
