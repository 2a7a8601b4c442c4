package wire

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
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
	return binary.BigEndian.AppendUint16(m.Owner.append(AppendAddr(b, m.Addr)), uint16(age))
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
	return AppendAddr(m.Asker.append(AppendAddr(b, m.Addr)), m.IPv4)
}

// Parse fills m.
func (m *Lookup) Parse(payload []byte) error {
	r := NewReader(payload)
	*m = Lookup{r.Addr(), r.contact(), r.Addr()}
	r.Require(m.Addr.IsValid() && !m.IPv4.Is6())
	return r.Err()
}
