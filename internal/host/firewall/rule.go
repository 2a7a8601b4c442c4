package firewall

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A rule is a rule of nftables, or a part of one. The comments give each part as nft writes it.
type rule []expr.Any

func all(parts ...rule) rule { return slices.Concat(parts...) }

var (
	accept = rule{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop   = rule{&expr.Verdict{Kind: expr.VerdictDrop}}
)

func goTo(chain string) rule { return rule{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain}} }
func jump(chain string) rule { return rule{&expr.Verdict{Kind: expr.VerdictJump, Chain: chain}} }

func equals(value ...byte) *expr.Cmp { return &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: value} }
func differs(value ...byte) *expr.Cmp {
	return &expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: value}
}

func masked(mask ...byte) *expr.Bitwise {
	return &expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: uint32(len(mask)), Mask: mask, Xor: make([]byte, len(mask))}
}

func meta(key expr.MetaKey, test *expr.Cmp) rule {
	return rule{&expr.Meta{Key: key, Register: 1}, test}
}

func iifname(name string) rule { return meta(expr.MetaKeyIIFNAME, equals(padded(name)...)) }
func oifname(name string) rule { return meta(expr.MetaKeyOIFNAME, equals(padded(name)...)) }

// NFT_META_IIFKIND and NFT_META_OIFKIND in linux/netfilter/nf_tables.h
const metaIIFKind, metaOIFKind expr.MetaKey = 26, 27

// meta iifkind "bridge" meta oifkind "bridge"
var betweenBridges = all(meta(metaIIFKind, equals(padded("bridge")...)), meta(metaOIFKind, equals(padded("bridge")...)))

func padded(name string) []byte {
	field := make([]byte, unix.IFNAMSIZ)
	copy(field, name)
	return field
}

// meta nfproto ipv4, meta nfproto ipv6
var (
	ipv4 = meta(expr.MetaKeyNFPROTO, equals(unix.NFPROTO_IPV4))
	ipv6 = meta(expr.MetaKeyNFPROTO, equals(unix.NFPROTO_IPV6))
)

func saddr(p netip.Prefix) rule { return address(p, 0) }
func daddr(p netip.Prefix) rule { return address(p, 1) }

// address matches the first or the second address of an IP header.
func address(p netip.Prefix, nth uint32) rule {
	family, offset, size := ipv4, sourceOffset(p.Addr()), uint32(p.Addr().BitLen()/8)
	if p.Addr().Is6() {
		family = ipv6
	}
	if p.Bits() == 0 {
		return family
	}
	return all(family, rule{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset + nth*size, Len: size},
		masked(net.CIDRMask(p.Bits(), p.Addr().BitLen())...), equals(p.Masked().Addr().AsSlice()...),
	})
}

// sourceOffset is where the addresses start in the IP header of a family.
func sourceOffset(like netip.Addr) uint32 {
	if like.Is4() {
		return 12
	}
	return 8
}

func l4proto(protocol byte) rule { return meta(expr.MetaKeyL4PROTO, equals(protocol)) }

func dport(port uint16) rule {
	return rule{&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2}, equals(binary.BigEndian.AppendUint16(nil, port)...)}
}

// The bits of ct status, from linux/netfilter/nf_conntrack_common.h.
const statusConfirmed, statusSNAT, statusDNAT = 1 << 3, 1 << 4, 1 << 5

func ct(key expr.CtKey, bits uint32, test func(...byte) *expr.Cmp) rule {
	return rule{&expr.Ct{Register: 1, Key: key}, masked(binary.NativeEndian.AppendUint32(nil, bits)...), test(0, 0, 0, 0)}
}

var (
	established = ct(expr.CtKeySTATE, expr.CtStateBitESTABLISHED|expr.CtStateBitRELATED, differs) // ct state established,related
	snat        = ct(expr.CtKeySTATUS, statusSNAT, differs)                                       // ct status snat
	dnat        = ct(expr.CtKeySTATUS, statusDNAT, differs)                                       // ct status dnat
	// ct state new ct status ! confirmed: the one packet of a connection that NAT's chains see
	firstPacket = all(ct(expr.CtKeySTATE, expr.CtStateBitNEW, differs), ct(expr.CtKeySTATUS, statusConfirmed, equals))
)

const tcpFlagsAt, tcpSYN, tcpOptionMSS = 13, 0x02, 2

// tcp flags syn tcp option maxseg size set rt mtu. The kernel goes by the routes both ways, and never raises the size.
var clampMSS = all(l4proto(unix.IPPROTO_TCP), rule{
	&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: tcpFlagsAt, Len: 1}, masked(tcpSYN), differs(0),
	&expr.Rt{Register: 1, Key: expr.RtTCPMSS},
	&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 2, Size: 2},
	&expr.Exthdr{SourceRegister: 1, Op: expr.ExthdrOpTcpopt, Type: tcpOptionMSS, Offset: 2, Len: 2},
})
