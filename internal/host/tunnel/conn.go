// Package tunnel carries the mesh's frames over UDP, between peers that may be behind NAT and change their addresses.
//
// A datagram is the link addresses of receiver and sender, and then the frame, sealed as on the air.
package tunnel

import (
	"encoding/binary"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	headerLen = 2 * len(wire.Addr{})
	// MTU is the largest frame that crosses a path with IPv6's least MTU in one piece.
	MTU = 1280 - 40 - 8 - headerLen

	// queueSlots holds the parts of a frame, and a few more.
	queueSlots = 48
	// maxAge tells a frame that has waited from a clock that was set.
	maxAge = time.Second
)

// A Conn sends and receives frames as an interface does. It never blocks, and only one goroutine may use it at a time.
type Conn struct {
	sockets
	directory
	self    wire.Addr
	started clock.Time

	queue      [queueSlots]datagram // a ring
	first, len int
	buffer     [2048]byte
}

type datagram struct {
	bytes []byte
	to    []endpoint
	sent  int // to so many of them
}

// Listen opens the socket, at any port if local is the zero value. With early,
// local need not be an address of this machine yet. Now is the clock of Flush.
func Listen(local netip.AddrPort, early bool, now *clock.Time) (*Conn, error) {
	c := &Conn{directory: directory{now: now, spares: map[string]*spare{}, stations: map[wire.Addr]*station{}}}
	c.started = *now
	if err := c.open(local, early); err != nil {
		return nil, err
	}
	return c, nil
}

// SetAddr sets the link address that frames are sent from.
func (c *Conn) SetAddr(self wire.Addr) { c.self = self }

// Receive hands at most limit waiting frames to f, and returns their number. F should call Trust.
func (c *Conn) Receive(limit int, f receiver) int {
	if len(c.spares) == 0 {
		return c.receiveOn(&c.main, "", limit, f)
	}
	n, ready := 0, c.ready()
	for _, event := range ready {
		s, spare := c.socketAt(int(event.Fd))
		share := max(1, limit/len(ready)) // a busy socket starves no other
		n += c.receiveOn(s, spare, min(share, limit-n), f)
	}
	return n
}

type receiver = func(from, to wire.Addr, age time.Duration, frame []byte)

func (c *Conn) receiveOn(s *socket, spare string, limit int, f receiver) int {
	now := time.Now()
	for n := range limit {
		size, from, came, ok := s.read(c.buffer[:])
		if !ok {
			return n
		}
		from.spare = spare
		if size < headerLen {
			continue
		}
		age := now.Sub(came)
		if age.Abs() > maxAge {
			age = 0
		}
		c.arrival = arrival{wire.Addr(c.buffer[6:12]), from}
		f(c.arrival.sender, wire.Addr(c.buffer[:6]), age, c.buffer[headerLen:size])
		c.arrival = arrival{}
	}
	return limit
}

// Add copies a frame to the end of the queue, or says why not.
func (c *Conn) Add(to wire.Addr, priority wire.Priority, frame []byte) drop.Reason {
	switch {
	case len(frame) > MTU:
		return drop.TooBig
	case c.len == queueSlots:
		return drop.QueueFull
	}
	if to == wire.BroadcastAddr {
		c.redial()
	}
	d := &c.queue[(c.first+c.len)%queueSlots]
	if d.to, d.sent = c.endpoints(d.to[:0], to, priority == wire.Control), 0; len(d.to) == 0 && to != wire.BroadcastAddr {
		return drop.NoNeighbor
	}
	d.bytes = append(append(append(d.bytes[:0], to[:]...), c.self[:]...), frame...)
	c.len++
	return drop.None
}

// Flush sends as many frames as the kernel has room for, and counts those that it refuses in drops.
func (c *Conn) Flush(_ clock.Time, drops *[drop.Count]uint64) {
	for ; c.len > 0; c.first, c.len = (c.first+1)%queueSlots, c.len-1 {
		for d := &c.queue[c.first]; d.sent < len(d.to); d.sent++ {
			s := c.socketFor(d.to[d.sent])
			errno := s.write(d.bytes, d.to[d.sent])
			switch errno {
			case 0:
			case unix.EAGAIN:
				c.awaitRoom(s)
				return
			case unix.ENOBUFS, unix.ENOMEM:
				drops[drop.QueueFull]++
			default:
				drops[drop.RadioDown]++
			}
		}
	}
	c.first = 0
	c.awaitRoom(nil)
}

// Blocked reports whether frames wait for the kernel to have room.
func (c *Conn) Blocked() bool { return c.full != nil }

// Due reports whether to call Flush before adding more.
func (c *Conn) Due() bool { return c.len > 0 }

// Discard empties the queue and returns how many frames it held.
func (c *Conn) Discard() int {
	n := c.len
	c.first, c.len = 0, 0
	c.awaitRoom(nil)
	return n
}

// Made reports whether an IP packet is one of the Conn's own datagrams. With a
// default route through the mesh, the tunnel would otherwise carry itself.
func (c *Conn) Made(packet []byte) bool {
	const udpLen = 8
	var udp []byte
	switch {
	case len(packet) < 40+headerLen:
	case packet[0]>>4 == 4 && packet[9] == unix.IPPROTO_UDP:
		udp = packet[min(len(packet), int(packet[0]&0xf)*4):]
	case packet[0]>>4 == 6 && packet[6] == unix.IPPROTO_UDP:
		udp = packet[40:]
	}
	return len(udp) >= udpLen+headerLen && wire.Addr(udp[udpLen+6:]) == c.self && c.hasPort(binary.BigEndian.Uint16(udp))
}
