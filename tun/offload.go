package tun

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"math/bits"

	"golang.org/x/sys/unix"

	"terminode/internal/core/ip"
)

// The kernel hands over a run of TCP segments as one packet (TSO) and takes one
// back (GRO), which saves most of the system calls. A virtio header says how.
// wireguard-go's code for this knows only devices without Ethernet headers.
const (
	virtioSize   = 10
	ethernetSize = 14
	headroom     = virtioSize + ethernetSize
	maxPacket    = 1<<16 - 1

	v4Size, v6Size, tcpSize = 20, 40, 20
	maxHeaders              = 256

	// Offsets in a TCP header, and its flags.
	tcpSeq, tcpFlags, tcpSum = 4, 13, 16
	fin, psh, ack            = 0x01, 0x08, 0x10
)

var (
	be, native = binary.BigEndian, binary.NativeEndian

	errOffload = errors.New("the kernel handed over a packet with offloads that were not asked for")
)

// A virtio is the kernel's struct virtio_net_hdr, with offsets from the IP header.
type virtio struct {
	partial             bool // the checksum covers only the pseudo-header so far
	gso                 byte
	segment, start, sum int // bytes in each, where the transport header starts, and its checksum in that
}

func readVirtio(b []byte) virtio {
	return virtio{
		partial: b[0]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0, gso: b[1],
		segment: int(native.Uint16(b[4:])), start: int(native.Uint16(b[6:])) - ethernetSize, sum: int(native.Uint16(b[8:])),
	}
}

func (v virtio) write(b []byte, headers int) {
	b[0], b[1] = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM, v.gso
	for i, field := range [...]int{ethernetSize + headers, v.segment, ethernetSize + v.start, v.sum} {
		native.PutUint16(b[2+2*i:], uint16(field))
	}
}

// split hands f each whole IP packet that p stands for, and returns their number. It overwrites p.
func (v virtio) split(p []byte, f func([]byte)) (int, error) {
	switch {
	case v.partial && (v.start < v4Size || v.start+v.sum+2 > len(p)):
		return 0, errOffload
	case v.gso == unix.VIRTIO_NET_HDR_GSO_NONE:
		if v.partial {
			// Zero would mean no checksum to UDP, and all ones is the same number.
			be.PutUint16(p[v.start+v.sum:], cmp.Or(^checksum(p[v.start:], 0), 0xffff))
		}
		f(p)
		return 1, nil
	case v.gso != gsoOf(p) || !v.partial || v.sum != tcpSum || v.segment == 0 || !followsIP(p, v.start):
		return 0, errOffload
	}
	var template [maxHeaders]byte
	headers := v.start + tcpHeaderSize(p[v.start:])
	if headers < v.start+tcpSize || headers > min(len(p), maxHeaders) {
		return 0, errOffload
	}
	copy(template[:], p[:headers])
	count := 0
	// Each segment's headers go over the end of the one before, so no payload is copied.
	for at := 0; at+headers < len(p); at, count = at+v.segment, count+1 {
		end := min(at+headers+v.segment, len(p))
		s, tcp := p[at:end], p[at+v.start:end]
		copy(s, template[:headers])
		if s[0]>>4 == 4 {
			be.PutUint16(s[4:], be.Uint16(s[4:])+uint16(count))
		}
		setLength(s)
		be.PutUint32(tcp[tcpSeq:], be.Uint32(tcp[tcpSeq:])+uint32(at))
		if end < len(p) {
			tcp[tcpFlags] &^= fin | psh
		}
		be.PutUint16(tcp[tcpSum:], pseudoSum(s, len(tcp)))
		be.PutUint16(tcp[tcpSum:], ^checksum(tcp, 0))
		f(s)
	}
	return count, nil
}

// A run is TCP segments of one connection that follow each other, joined into one packet.
type run struct {
	frame          []byte // with headroom; empty if the run is not in use
	start, headers int
	segment        int
	closed         bool // by a short segment, or a push
}

// tcpStart returns where the TCP header starts in a whole segment with a plain IP header, or else zero.
func tcpStart(p []byte) (start int) {
	switch {
	case len(p) < v4Size+tcpSize:
		return 0
	case p[0] == 0x45 && p[9] == unix.IPPROTO_TCP && be.Uint16(p[6:])&0x3fff == 0 && int(be.Uint16(p[2:])) == len(p):
		start = v4Size
	case p[0]>>4 == 6 && p[6] == unix.IPPROTO_TCP && len(p) >= v6Size+tcpSize && int(be.Uint16(p[4:])) == len(p)-v6Size:
		start = v6Size
	default:
		return 0
	}
	if size := tcpHeaderSize(p[start:]); size < tcpSize || start+size > len(p) {
		return 0
	}
	return start
}

func (r *run) packet() []byte { return r.frame[headroom:] }

func (r *run) begin(p []byte, start int) {
	r.frame = append(r.frame[:headroom], p...)
	r.start, r.headers = start, start+tcpHeaderSize(p[start:])
	r.segment = len(p) - r.headers
	r.closed = r.segment == 0 || p[start+tcpFlags] != ack
}

// carries reports whether a segment is of the run's connection.
func (r *run) carries(p []byte, start int) bool {
	const ports = 4
	from := start - len(addresses(p))
	return len(r.frame) > 0 && start == r.start && bytes.Equal(p[from:start+ports], r.packet()[from:start+ports])
}

// join adds a segment of the run's connection, if the kernel could have cut it from the same packet.
func (r *run) join(p []byte) bool {
	have, size := r.packet(), len(p)-r.headers
	if r.closed || size <= 0 || size > r.segment || len(have)+size > maxPacket {
		return false
	}
	same := func(from, to int) bool { return bytes.Equal(p[from:to], have[from:to]) }
	tcp, joined := p[r.start:], len(have)-r.headers
	sameIP := r.start == v4Size && same(0, 2) && same(6, 10) || r.start == v6Size && same(0, 4) && same(6, 8)
	if !sameIP || !same(r.start+8, r.start+tcpFlags) || tcp[tcpFlags]&^psh != ack ||
		!same(r.start+tcpFlags+1, r.start+tcpSum) || !same(r.start+tcpSize, r.headers) ||
		be.Uint32(tcp[tcpSeq:]) != be.Uint32(have[r.start+tcpSeq:])+uint32(joined) {
		return false
	}
	// The kernel will not check a joined packet.
	if !intact(p, r.start) || joined == r.segment && !intact(have, r.start) {
		return false
	}
	have[r.start+tcpFlags] |= tcp[tcpFlags]
	r.frame, r.closed = append(r.frame, p[r.headers:]...), size < r.segment || tcp[tcpFlags] != ack
	return true
}

// finish returns the frame, with its virtio header, and ends the run.
func (r *run) finish() []byte {
	frame, p := r.frame, r.packet()
	clear(frame[:virtioSize])
	if len(p) > r.headers+r.segment {
		setLength(p)
		be.PutUint16(p[r.start+tcpSum:], pseudoSum(p, len(p)-r.start))
		virtio{gso: gsoOf(p), segment: r.segment, start: r.start, sum: tcpSum}.write(frame, r.headers)
	}
	r.frame = r.frame[:0]
	return frame
}

// followsIP reports whether a transport header can start there. IPv6 may have extension headers before it.
func followsIP(p []byte, start int) bool {
	return p[0]>>4 == 4 && start == 4*int(p[0]&0x0f) || p[0]>>4 == 6 && start >= v6Size
}

func gsoOf(p []byte) byte {
	if p[0]>>4 == 4 {
		return unix.VIRTIO_NET_HDR_GSO_TCPV4
	}
	return unix.VIRTIO_NET_HDR_GSO_TCPV6
}

func tcpHeaderSize(tcp []byte) int { return 4 * int(tcp[12]>>4) }

func addresses(p []byte) []byte {
	if p[0]>>4 == 4 {
		return p[12:v4Size]
	}
	return p[8:v6Size]
}

// setLength makes an IP header fit its packet.
func setLength(p []byte) {
	if p[0]>>4 == 6 {
		be.PutUint16(p[4:], uint16(len(p)-v6Size))
		return
	}
	be.PutUint16(p[2:], uint16(len(p)))
	ip.SumHeader(p[:4*(p[0]&0x0f)])
}

func pseudoSum(p []byte, length int) uint16 {
	return checksum(addresses(p), uint64(unix.IPPROTO_TCP+length))
}

func intact(p []byte, start int) bool {
	return checksum(p[start:], uint64(pseudoSum(p, len(p)-start))) == 0xffff
}

// checksum adds b to a sum as RFC 1071 does, and does not invert the result.
func checksum(b []byte, sum uint64) uint16 {
	var carry uint64
	for ; len(b) >= 32; b = b[32:] {
		sum, carry = bits.Add64(sum, be.Uint64(b), carry)
		sum, carry = bits.Add64(sum, be.Uint64(b[8:]), carry)
		sum, carry = bits.Add64(sum, be.Uint64(b[16:]), carry)
		sum, carry = bits.Add64(sum, be.Uint64(b[24:]), carry)
	}
	sum = sum>>32 + sum&0xffffffff + carry
	for ; len(b) >= 2; b = b[2:] {
		sum += uint64(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint64(b[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return uint16(sum)
}
