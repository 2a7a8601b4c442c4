package wire

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	// RecordBuckets is the number of parts in which two stores are compared.
	RecordBuckets = 32
	// MaxRecordBody lets a record fit one frame.
	MaxRecordBody = 1024
	// MaxLifetime is the longest that a record can last.
	MaxLifetime = math.MaxUint32 * time.Second
)

// A Record is a fact that every node should come to hold. Of those with one Kind and Owner, the highest Version stands.
type Record struct {
	Kind    RecordKind
	Owner   ID
	Version uint32
	// Age is the time since the owner made it, as far as the nodes that held it were running. It is
	// sent rounded up to seconds, so that a record grows older each time it is passed on.
	Age, Lifetime time.Duration
	Body          []byte
}

// Append appends the record.
func (c *Record) Append(b []byte) []byte {
	b = appendNumber(append(appendNumber(b, c.Kind), c.Owner[:]...), c.Version)
	b = appendNumber(appendNumber(b, uint32((c.Age+time.Second-1)/time.Second)), uint32(c.Lifetime/time.Second))
	return append(appendNumber(b, len(c.Body)), c.Body...)
}

// Record reads what Record.Append writes. The body points into the message.
func (r *Reader) Record() Record {
	seconds := func() time.Duration { return time.Duration(r.Uvarint(math.MaxUint32)) * time.Second }
	c := Record{Kind: RecordKind(r.number()), Owner: r.ID(), Version: uint32(r.Uvarint(math.MaxUint32)), Age: seconds(), Lifetime: seconds()}
	c.Body = r.Bytes(int(r.Uvarint(MaxRecordBody)))
	r.Require(c.Owner.Unicast())
	return c
}

// Records pass on a part of the sender's store, and sum up the whole.
type Records struct {
	// Sums add up the hashes of all records: in one, or by RecordBuckets. There are none while more records follow.
	Sums []uint32
	List []Record
}

// Append appends the body of a TypeRecords message.
func (m *Records) Append(b []byte) []byte {
	b = append(b, byte(len(m.Sums)))
	for _, sum := range m.Sums {
		b = binary.BigEndian.AppendUint32(b, sum)
	}
	for i := range m.List {
		b = m.List[i].Append(b)
	}
	return b
}

// Parse fills m.
func (m *Records) Parse(body []byte) error {
	r := NewReader(body)
	*m = Records{}
	for range r.Count(RecordBuckets) {
		m.Sums = append(m.Sums, r.Uint32())
	}
	r.Require(len(m.Sums) <= 1 || len(m.Sums) == RecordBuckets)
	for r.Len() > 0 {
		m.List = append(m.List, r.Record())
	}
	return r.Err()
}

// A Claim is the address and the name that a node has taken. An empty one gives them up.
type Claim struct {
	Auto bool // the node chose the address, and can choose another
	LAN  bool // it serves the LAN that goes with the address
	Identity
}

const (
	claimAuto = 1 << iota
	claimLAN
)

// Append appends the body of a RecordClaim.
func (c *Claim) Append(b []byte) []byte {
	return c.Identity.Append(append(b, bit(c.Auto, claimAuto)|bit(c.LAN, claimLAN)))
}

// Parse fills c.
func (c *Claim) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Byte()
	*c = Claim{flags&claimAuto != 0, flags&claimLAN != 0, r.Identity()}
	return r.Err()
}
