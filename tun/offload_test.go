package tun

import (
	"bytes"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// plainSum is RFC 1071 as written, to hold the quick one against.
func plainSum(b []byte) (sum uint32) {
	for i, octet := range b {
		sum += uint32(octet) << (8 - i%2*8)
		sum = sum>>16 + sum&0xffff
	}
	return sum
}

// segment returns a TCP segment with the bytes of a stream from seq on.
func segment(version byte, id uint16, seq uint32, size int, flags byte) []byte {
	tcp := slices.Concat([]byte{0x80, 0, 0, 80}, be.AppendUint32(nil, seq), []byte{0, 0, 0, 9, 6 << 4, flags, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1})
	for i := range uint32(size) {
		tcp = append(tcp, byte((seq+i)*251))
	}
	ip := slices.Concat([]byte{0x60, 0, 0, 1}, be.AppendUint16(nil, uint16(len(tcp))), []byte{6, 64}, bytes.Repeat([]byte{0xfd, 7}, 16))
	if version == 4 {
		ip = slices.Concat([]byte{0x45, 0}, be.AppendUint16(be.AppendUint16(nil, uint16(20+len(tcp))), id), []byte{0x40, 0, 64, 6, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2})
		be.PutUint16(ip[10:], ^uint16(plainSum(ip)))
	}
	be.PutUint16(tcp[tcpSum:], ^uint16(plainSum(slices.Concat(addresses(ip), []byte{0, 6}, be.AppendUint16(nil, uint16(len(tcp))), tcp))))
	return append(ip, tcp...)
}

func begun(first []byte) *run {
	r := &run{frame: make([]byte, 0, headroom+maxPacket)}
	r.begin(first, tcpStart(first))
	return r
}

func TestJoinedSegmentsSplitIntoTheSame(t *testing.T) {
	const seq = 1<<32 - 1500
	for _, version := range []byte{4, 6} {
		want := [][]byte{segment(version, 1, seq, 1001, ack), segment(version, 2, seq+1001, 1001, ack), segment(version, 3, 502, 7, ack|psh)}
		r := begun(want[0])
		for _, p := range want[1:] {
			if !r.carries(p, tcpStart(p)) || !r.join(p) {
				t.Fatalf("IPv%d: not joined: %x", version, p)
			}
		}
		var got [][]byte
		frame := r.finish()
		n, err := readVirtio(frame).split(frame[headroom:], func(p []byte) { got = append(got, slices.Clone(p)) })
		if n != len(want) || err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("IPv%d: %d segments (%v):\n%x\nwant\n%x", version, n, err, got, want)
		}
	}
}

func TestWhatJoiningWouldChangeStaysApart(t *testing.T) {
	changed := func(at int) []byte {
		p := segment(4, 2, 100, 100, ack)
		p[at] ^= 3
		return p
	}
	for name, next := range map[string][]byte{
		"after a gap": segment(4, 2, 101, 100, ack), "longer": segment(4, 2, 100, 101, ack), "the last": segment(4, 2, 100, 100, ack|fin),
		"empty": segment(4, 2, 100, 0, ack), "damaged": changed(90), "marked as congested": changed(1),
	} {
		if begun(segment(4, 1, 0, 100, ack)).join(next) {
			t.Errorf("a segment that is %s was joined", name)
		}
	}
}

func FuzzOffload(f *testing.F) {
	f.Add(segment(4, 1, 0, 30, ack), segment(4, 2, 30, 30, ack))
	f.Add(segment(6, 1, 0, 30, ack), segment(6, 2, 30, 9, ack))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		if tcpStart(a) == 0 || tcpStart(b) == 0 {
			return
		}
		if r := begun(a); r.carries(b, tcpStart(b)) && r.join(b) {
			frame := r.finish()
			if n, err := readVirtio(frame).split(frame[headroom:], func([]byte) {}); n != 2 || frame[1] == unix.VIRTIO_NET_HDR_GSO_NONE {
				t.Errorf("two segments became %d: %v", n, err)
			}
		}
	})
}

// FuzzRead is for what a program with a raw socket can have the kernel hand over.
func FuzzRead(f *testing.F) {
	for _, version := range []byte{4, 6} {
		r := begun(segment(version, 1, 0, 30, ack))
		r.join(segment(version, 2, 30, 30, ack))
		f.Add(r.finish())
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) < headroom+v4Size || len(frame) > headroom+maxPacket {
			return
		}
		in := make([]byte, headroom+maxPacket)
		size, handed := copy(in, frame), 0
		n, err := readVirtio(in).split(in[headroom:size], func(p []byte) {
			if handed++; len(p) < v4Size || len(p) > size-headroom {
				t.Errorf("a packet of %d bytes comes of it", len(p))
			}
		})
		if n != handed || err != nil && n > 0 {
			t.Errorf("%d packets are counted as %d: %v", handed, n, err)
		}
	})
}
