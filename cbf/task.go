package cbf

import (
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	// window is how many packets a node calls for at once. More would only wait
	// in the radio's queue, and make every answer late.
	window     = 32
	maxWaiting = 256
	maxWait    = time.Second
	maxTasks   = 1024
)

// A task is a node's part in getting one packet over one hop.
type task struct {
	ref   wire.Ref
	phase phase
	timer *clock.Timer
	// peer is the holder while this node contends, and then the best or chosen next hop.
	peer     wire.ID
	hops     uint8      // of the packet, at its holder
	place    wire.Place // of this node: one value for the whole hop, so that all compare the same
	distance float32    // from there to the target
	since    clock.Time // when the RTF was heard, or the holder last transmitted

	packet wire.Packet // except while offering
	bytes  []byte      // that the packet points into

	stamp  wire.Stamp // of the RTF, while offering
	direct bool

	holding
}

type phase uint8

const (
	// A neighbour of the holder:
	offering phase = iota // will send a CTF
	claiming              // will take the packet that it heard

	// The holder:
	waiting  // for room in the window
	calling  // has broadcast the packet or an RTF
	choosing // has an offer, and waits a moment for a better one
	handing  // has sent the packet to one neighbour
)

func (t *task) holds() bool { return t.phase >= waiting }

// keep copies a packet, and reports whether it is one that the wire can carry.
func (t *task) keep(p *wire.Packet) bool {
	t.bytes = p.Append(t.bytes[:0])
	return t.packet.Parse(t.bytes) == nil
}

type tasks struct {
	open     map[wire.Ref]*task
	spare    []*task
	queue    []*task
	inFlight int
	admitter *clock.Timer
}

// begin returns a fresh task for a packet, in place of any that it has, or nil if there are too many.
func (f *forwarder) begin(ref wire.Ref, phase phase) (t *task) {
	if old := f.open[ref]; old != nil {
		f.finish(old)
	}
	switch last := len(f.spare) - 1; {
	case last >= 0:
		t, f.spare = f.spare[last], f.spare[:last]
	case len(f.open) >= maxTasks:
		return nil
	default:
		fresh := &task{}
		fresh.timer = f.node.NewTimer(func() { f.expire(fresh) })
		t = fresh
	}
	t.ref, t.phase, t.since, t.holding = ref, phase, f.node.Now(), holding{}
	f.open[ref] = t
	return t
}

func (f *forwarder) finish(t *task) {
	t.timer.Stop()
	delete(f.open, t.ref)
	f.spare = append(f.spare, t)
	switch {
	case t.phase == waiting:
		f.queue = slices.DeleteFunc(f.queue, func(other *task) bool { return other == t })
	case t.holds():
		if f.inFlight--; len(f.queue) > 0 {
			f.admitter.Within(0)
		}
	}
}

// admit starts on as many waiting packets as the window has room for.
func (f *forwarder) admit() {
	for len(f.queue) > 0 && f.inFlight < window {
		t := f.queue[0]
		f.queue = slices.Delete(f.queue, 0, 1)
		f.inFlight++
		f.call(t)
	}
}

func (f *forwarder) expire(t *task) {
	switch t.phase {
	case offering:
		f.offer(t)
	case claiming:
		f.claim(t)
	case calling:
		f.call(t)
	case choosing:
		f.choose(t)
	case handing:
		f.handAgain(t)
	case waiting:
		f.abandon(t, drop.QueueFull)
	}
}
