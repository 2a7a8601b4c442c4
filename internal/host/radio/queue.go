package radio

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"terminode/internal/drop"
	"terminode/internal/wire"
)

// A Queue gathers frames for one socket and sends them in one system call.
type Queue struct {
	fd   int
	self wire.ID

	messages   []message // a ring, which starts over when it is empty to keep few pages in use
	buffers    []unix.Iovec
	storage    []byte
	first, len int
}

// A message is a struct mmsghdr.
type message struct {
	header unix.Msghdr
	_      uint32
}

func newQueue(self wire.ID, slots int) *Queue {
	q := &Queue{
		fd: -1, self: self,
		messages: make([]message, slots), buffers: make([]unix.Iovec, slots), storage: make([]byte, slots*slotSize),
	}
	for i := range slots {
		q.buffers[i].Base = &q.storage[i*slotSize]
		q.messages[i].header.Iov = &q.buffers[i]
		q.messages[i].header.SetIovlen(1)
	}
	return q
}

// Fd returns the socket, for polling.
func (q *Queue) Fd() int { return q.fd }

// Len returns the number of frames that wait.
func (q *Queue) Len() int { return q.len }

// Full reports whether Add would refuse any frame.
func (q *Queue) Full() bool { return q.len == len(q.messages) }

// Add copies a frame to the end of the queue, or says why not.
func (q *Queue) Add(to wire.ID, frame []byte) drop.Reason {
	switch {
	case len(frame) > MaxMTU:
		return drop.TooBig
	case q.Full():
		return drop.QueueFull
	}
	i := (q.first + q.len) % len(q.messages)
	slot := q.storage[i*slotSize:]
	copy(slot, to[:])
	copy(slot[6:], q.self[:])
	binary.BigEndian.PutUint16(slot[12:], wire.EtherType)
	q.buffers[i].SetLen(headerLen + copy(slot[headerLen:], frame))
	q.len++
	return drop.None
}

// Flush sends as many frames as the kernel has room for, and counts those that
// it refuses in drops. If any are left, poll Fd for writing.
func (q *Queue) Flush(drops *[drop.Count]uint64) {
	for q.len > 0 {
		count := min(q.len, len(q.messages)-q.first)
		// The socket never blocks, so the Go scheduler need not hear of the call.
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG,
			uintptr(q.fd), uintptr(unsafe.Pointer(&q.messages[q.first])), uintptr(count), 0, 0, 0)
		switch errno {
		case 0:
		case unix.EINTR:
			continue
		case unix.EAGAIN:
			return
		default: // an error is always about the first frame
			drops[refusal(errno)]++
			sent = 1
		}
		q.first = (q.first + int(sent)) % len(q.messages)
		q.len -= int(sent)
	}
	q.first = 0
}

// Discard empties the queue and returns how many frames it held.
func (q *Queue) Discard() int {
	n := q.len
	q.first, q.len = 0, 0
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
