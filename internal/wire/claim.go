package wire

import (
	"encoding/binary"
)

// TypeClaims is Claims, for the sender's neighbours.
const TypeClaims Type = 28

// ClaimBuckets is the number of parts in which two registers are compared.
const ClaimBuckets = 32

// A Claim is the address and the name that a node has taken.
type Claim struct {
	ID      ID
	Version uint32 // the highest stands
	Auto    bool   // the node chose the address, and can choose another
	LAN     bool   // it serves the LAN that goes with the address
	Proxy   bool   // made for a node that makes none
	Identity
}

const (
	claimAuto = 1 << iota
	claimLAN
	claimProxy
)

// Append appends the claim.
func (c *Claim) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(append(b, c.ID[:]...), c.Version)
	return c.Identity.Append(append(b, bit(c.Auto, claimAuto)|bit(c.LAN, claimLAN)|bit(c.Proxy, claimProxy)))
}

// Claims pass on a part of the sender's register, and sum up the whole.
type Claims struct {
	List []Claim
	// Sums add up the hashes of all claims: in one, or by ClaimBuckets. There are none while more claims follow.
	Sums []uint32
}

// Append appends the body of a TypeClaims message.
func (c *Claims) Append(b []byte) []byte {
	b = append(b, byte(len(c.List)))
	for i := range c.List {
		b = c.List[i].Append(b)
	}
	b = append(b, byte(len(c.Sums)))
	for _, sum := range c.Sums {
		b = binary.BigEndian.AppendUint32(b, sum)
	}
	return b
}

// Parse fills c.
func (c *Claims) Parse(body []byte) error {
	r := NewReader(body)
	*c = Claims{}
	for count := r.Byte(); count > 0 && !r.failed; count-- {
		id, version, flags := r.ID(), r.Uint32(), r.Byte()
		c.List = append(c.List, Claim{id, version, flags&claimAuto != 0, flags&claimLAN != 0, flags&claimProxy != 0, r.Identity()})
		r.Require(id.Unicast())
	}
	count := r.Byte()
	for r.Require(count <= 1 || count == ClaimBuckets); count > 0 && !r.failed; count-- {
		c.Sums = append(c.Sums, r.Uint32())
	}
	return r.Err()
}
