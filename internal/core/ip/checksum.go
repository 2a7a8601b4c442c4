package ip

import "encoding/binary"

const sumAt = 10 // in an IPv4 header

// SumHeader sets the checksum of an IPv4 header.
func SumHeader(h []byte) { binary.BigEndian.PutUint16(h[sumAt:], headerSum(h)) }

func headerSum(h []byte) uint16 { return checksum(0, h[:sumAt], h[sumAt+2:]) }

// checksum is that of RFC 1071, over a sum so far and some parts. Only the last may be of odd length.
func checksum(sum uint32, parts ...[]byte) uint16 {
	for _, b := range parts {
		for ; len(b) >= 2; b = b[2:] {
			sum += uint32(binary.BigEndian.Uint16(b))
		}
		if len(b) == 1 {
			sum += uint32(b[0]) << 8
		}
	}
	for sum>>16 != 0 {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}
