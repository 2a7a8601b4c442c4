package radio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// queueSlots holds a batch, and the parts of the frame that ends it.
	queueSlots = 48
	// maxBatch is how many frames wait for one system call while the kernel takes all that it is given.
	maxBatch = 16

	// A priority queue reads the low four bits of controlPriority: TC_PRIO_INTERACTIVE,
	// its first band. The fifth keeps it out of 1 to 7, which brcmfmac takes for an
	// 802.11 priority. The short back-off of voice would make floods collide.
	controlPriority = 1<<4 | 6
	// mac80211 takes the TID from a socket priority of firstTID and more.
	firstTID = 256
)

// socketPriorities follow RFC 8325, section 4.3.
var socketPriorities = [wire.Priorities]int{
	wire.BestEffort: 0, wire.Control: controlPriority, wire.Background: firstTID + 1, wire.Video: firstTID + 4, wire.Voice: firstTID + 6,
}

// A queue gathers frames for one socket and sends them in few system calls. It
// has the kernel hold only enough to keep the interface busy.
type queue struct {
	fd       int
	self     wire.Addr
	priority wire.Priority // the socket's
	buffer   sendBuffer
	blocked  bool // the kernel has no room for the first frame

	messages   [queueSlots]message // a ring, which starts over when it is empty to keep few pages in use
	buffers    [queueSlots]unix.Iovec
	priorities [queueSlots]wire.Priority
	storage    []byte
	first, len int
}

// A message is a struct mmsghdr.
type message struct {
	header unix.Msghdr
	_      uint32
}

func (q *queue) init(self wire.Addr) {
	q.fd, q.self, q.storage = -1, self, make([]byte, queueSlots*slotSize)
	for i := range queueSlots {
		q.buffers[i].Base = &q.storage[i*slotSize]
		q.messages[i].header.Iov = &q.buffers[i]
		q.messages[i].header.SetIovlen(1)
	}
}

// SendFd returns the socket to poll for writing while Blocked.
func (q *queue) SendFd() int { return q.fd }

// Blocked reports whether frames wait for the kernel to have room.
func (q *queue) Blocked() bool { return q.blocked }

// Due reports whether enough frames wait to call Flush before adding more.
func (q *queue) Due() bool { return q.len >= q.buffer.batch() }

// Add copies a frame to the end of the queue, or says why not.
func (q *queue) Add(to wire.Addr, priority wire.Priority, frame []byte) drop.Reason {
	switch {
	case len(frame) > MaxMTU:
		return drop.TooBig
	case q.len == queueSlots:
		return drop.QueueFull
	}
	i := (q.first + q.len) % queueSlots
	slot := q.storage[i*slotSize:]
	copy(slot, to[:])
	copy(slot[6:], q.self[:])
	binary.BigEndian.PutUint16(slot[12:], wire.EtherType)
	q.buffers[i].SetLen(headerLen + copy(slot[headerLen:], frame))
	q.priorities[i] = priority
	q.len++
	return drop.None
}

// Flush sends as many frames as the kernel has room for, and counts those that it refuses in drops.
func (q *queue) Flush(now clock.Time, drops *[drop.Count]uint64) {
	for q.len > 0 {
		starved := q.blocked && q.isEmptied()
		// The socket never blocks, so the Go scheduler need not hear of the call.
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG,
			uintptr(q.fd), uintptr(unsafe.Pointer(&q.messages[q.first])), uintptr(q.startRun()), 0, 0, 0)
		switch errno {
		case 0:
		case unix.EINTR:
			continue
		case unix.EAGAIN:
			if !q.blocked {
				q.blocked, q.buffer.filled = true, now
			}
			return
		default: // an error is always about the first frame
			drops[refusal(errno)]++
			sent = 1
		}
		if q.buffer.adapt(now, q.blocked, starved) {
			_ = unix.SetsockoptInt(q.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, q.buffer.request())
		}
		q.first, q.len, q.blocked = (q.first+int(sent))%queueSlots, q.len-int(sent), false
	}
	q.first = 0
}

// isEmptied reports whether the kernel and the driver are done with all of the socket's frames.
func (q *queue) isEmptied() bool {
	held, err := unix.IoctlGetInt(q.fd, unix.SIOCOUTQ)
	return err == nil && held == 0
}

// startRun gives the socket the first frame's priority, and returns how many frames in a row have it.
func (q *queue) startRun() (count int) {
	if want := q.priorities[q.first]; want != q.priority {
		// If this fails the frames still leave, as best effort.
		_ = unix.SetsockoptInt(q.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, socketPriorities[want])
		q.priority = want
	}
	for count < min(q.len, queueSlots-q.first) && q.priorities[q.first+count] == q.priority {
		count++
	}
	return count
}

// Discard empties the queue and returns how many frames it held.
func (q *queue) Discard() int {
	n := q.len
	q.first, q.len, q.blocked = 0, 0, false
	return n
}

func refusal(errno unix.Errno) drop.Reason {
	switch errno {
	case unix.ENOBUFS, unix.ENOMEM:
		return drop.QueueFull
	case unix.EMSGSIZE:
		return drop.TooBig
	default:
		return drop.RadioDown
	}
}
