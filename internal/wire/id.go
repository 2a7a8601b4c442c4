package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
)

// An ID is a node's identity: the EUI-48 of its first interface.
type ID [6]byte

// Broadcast addresses every neighbour. As a packet's destination it means any
// node that the packet's kind is for.
var Broadcast = ID{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// MeshPrefix holds every node's automatic IPv6 address (RFC 4193).
var MeshPrefix = netip.MustParsePrefix("fdb7:8f3e:51c4::/64")

const universalLocalBit = 0x02

// IPv6 returns the node's address: its modified EUI-64 in MeshPrefix.
func (id ID) IPv6() netip.Addr {
	a := MeshPrefix.Addr().As16()
	copy(a[8:], []byte{id[0] ^ universalLocalBit, id[1], id[2], 0xff, 0xfe, id[3], id[4], id[5]})
	return netip.AddrFrom16(a)
}

// IDOf is the inverse of IPv6.
func IDOf(addr netip.Addr) (id ID, ok bool) {
	a := addr.As16()
	id = ID{a[8] ^ universalLocalBit, a[9], a[10], a[13], a[14], a[15]}
	return id, id.Unicast() && id.IPv6() == addr
}

// Unicast reports whether id can belong to a node.
func (id ID) Unicast() bool { return id[0]&1 == 0 && id != ID{} }

// Compare orders IDs, for tables whose order must not depend on chance.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// Uint64 returns the ID as a number.
func (id ID) Uint64() uint64 {
	return uint64(binary.BigEndian.Uint16(id[:]))<<32 | uint64(binary.BigEndian.Uint32(id[2:]))
}

// A Tag is a 24-bit hash of an ID. It stands for the node in lists where a
// rare mix-up costs only a detour.
type Tag uint32

// MaxTag is the highest Tag.
const MaxTag Tag = 1<<24 - 1

// Tag returns the top 24 bits of the ID times 2^64/φ.
func (id ID) Tag() Tag { return Tag(id.Uint64() * 0x9e3779b97f4a7c15 >> 40) }

func (id ID) String() string { return net.HardwareAddr(id[:]).String() }

// MarshalText writes the ID as a MAC address.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads a MAC address.
func (id *ID) UnmarshalText(text []byte) error {
	mac, err := net.ParseMAC(string(text))
	if err != nil || len(mac) != len(id) {
		return fmt.Errorf("%q is not a MAC address such as 02:00:00:00:00:01", text)
	}
	*id = ID(mac)
	return nil
}
