// Package radio keeps an interface in its ad hoc cell and moves raw frames over it.
package radio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"terminode/internal/wire"
)

const (
	headerLen = 14 // of Ethernet
	// MaxMTU is the largest frame that a Conn moves, without its Ethernet header.
	MaxMTU = 1900

	// Frames arrive in a ring that is shared with the kernel (TPACKET_V2 in
	// packet(7)). Reading it takes no system call, and its size is not capped
	// by net.core.rmem_max. TPACKET_V3 would hold frames back for a millisecond.
	slotSize  = 2048
	ringSlots = 512
	blockSize = 1 << 16 // a multiple of every page size

	// maxAge tells a frame that has waited from a clock that was set.
	maxAge = time.Second
)

// A Conn sends and receives the mesh's frames on one interface. It never
// blocks, and only one goroutine may use it at a time.
type Conn struct {
	// Frames leave by a socket of their own, which is polled only while it is
	// full. That spares the kernel a wake-up call for each.
	queue

	listener int
	ring     []byte
	next     int
}

// Listen opens the interface. The Conn outlives a flap, but not a new index.
func Listen(link Link) (_ *Conn, err error) {
	c := &Conn{listener: -1}
	c.init(wire.Addr(link.ID))
	defer func() {
		if err != nil {
			c.Close()
			err = socketError(link.Name, err)
		}
	}()
	for _, fd := range []*int{&c.fd, &c.listener} {
		// With protocol 0 a socket receives nothing until bind names one.
		if *fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
			return nil, err
		}
	}
	if err := c.mapRing(); err != nil {
		return nil, err
	}
	etherType := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, wire.EtherType))
	if err := errors.Join(
		c.attach(forUs(bpf.RetConstant{Val: slotSize})),
		unix.SetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, c.buffer.request()),
	); err != nil {
		return nil, err
	}
	if err := unix.Bind(c.fd, &unix.SockaddrLinklayer{Ifindex: link.Index}); err != nil {
		return nil, err
	}
	if err := unix.Bind(c.listener, &unix.SockaddrLinklayer{Ifindex: link.Index, Protocol: etherType}); err != nil {
		return nil, err
	}
	return c, nil
}

// Permitted returns an error unless this process may open packet sockets.
func Permitted() error {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return socketError("the radio", err)
	}
	return unix.Close(fd)
}

func socketError(name string, err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("not permitted to send raw frames on %s; %s", name, PrivilegeRemedy)
	case errors.Is(err, unix.EAFNOSUPPORT):
		return errors.New("packet sockets are not available; load af_packet, and allow AF_PACKET in the unit's RestrictAddressFamilies")
	}
	return fmt.Errorf("cannot open a packet socket on %s: %w", name, err)
}

// PrivilegeRemedy says how to get the privileges that the daemon needs.
const PrivilegeRemedy = "use sudo, or grant the two capabilities: sudo setcap cap_net_admin,cap_net_raw+ep $(which terminoded)"

func (c *Conn) mapRing() (err error) {
	const size = ringSlots * slotSize
	fd := c.listener
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2); err != nil {
		return err
	}
	request := unix.TpacketReq{Block_size: blockSize, Block_nr: size / blockSize, Frame_size: slotSize, Frame_nr: ringSlots}
	if err := unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &request); err != nil {
		return err
	}
	c.ring, err = unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err
}

// ReceiveFd returns the socket to poll for frames.
func (c *Conn) ReceiveFd() int { return c.listener }

// Receive hands at most limit waiting frames to f, and returns their number.
// A frame has no Ethernet header, and is valid only during the call. Its
// age is as of the call's start, and negative if it came since.
func (c *Conn) Receive(limit int, f func(from, to wire.Addr, age time.Duration, frame []byte)) int {
	now := time.Now().UnixNano() // the kernel stamps frames by the wall clock
	for n := range limit {
		slot := c.ring[c.next*slotSize:][:slotSize]
		header := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
		if atomic.LoadUint32(&header.Status)&unix.TP_STATUS_USER == 0 {
			return n
		}
		if frame := slot[header.Mac:][:header.Snaplen]; len(frame) >= headerLen {
			age := time.Duration(now - int64(header.Sec)*1e9 - int64(header.Nsec))
			if age.Abs() > maxAge {
				age = 0
			}
			f(wire.Addr(frame[6:12]), wire.Addr(frame[:6]), age, frame[headerLen:])
		}
		atomic.StoreUint32(&header.Status, unix.TP_STATUS_KERNEL)
		c.next = (c.next + 1) % ringSlots
	}
	return limit
}

// Overruns returns how many frames found the ring full since the last call.
func (c *Conn) Overruns() uint64 {
	stats, err := unix.GetsockoptTpacketStats(c.listener, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return uint64(stats.Drops)
}

// ClearError forgets the ENETDOWN that a flap leaves on the socket, which
// would otherwise wake every poll.
func (c *Conn) ClearError() {
	for _, fd := range []int{c.fd, c.listener} {
		_, _ = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR)
	}
}

// Close releases the sockets. The kernel takes some milliseconds over it.
func (c *Conn) Close() {
	if c.ring != nil {
		_ = unix.Munmap(c.ring)
	}
	for _, fd := range []int{c.fd, c.listener} {
		if fd >= 0 {
			unix.Close(fd)
		}
	}
}
