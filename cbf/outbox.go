package cbf

import (
	"terminode/internal/base/clock"
	"terminode/internal/core/node"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// maxBatch keeps a frame of control messages short, so that it is likely to arrive.
const maxBatch = 400

// An outbox lets the control messages for a burst of packets share a frame. It
// holds none beyond the event in hand.
type outbox struct {
	link  node.Transmitter
	to    wire.ID
	frame wire.Frame
	timer *clock.Timer
}

// begin starts a message, as wire.Frame.Begin does.
func (o *outbox) begin(to wire.ID) (open []byte, start int) {
	if to != o.to || len(o.frame) > maxBatch {
		o.flush()
	}
	if len(o.frame) == 0 {
		o.to, o.frame = to, wire.NewFrame(o.frame, wire.CBF)
		o.timer.After(0)
	}
	return o.frame.Begin()
}

func (o *outbox) flush() {
	if len(o.frame) > 0 {
		o.link.Transmit(o.to, append(o.link.NewFrame()[:0], o.frame...), status.Ack)
		o.frame = o.frame[:0]
	}
}

func (o *outbox) rtf(m wire.RTF) {
	b, start := o.begin(wire.Broadcast)
	o.frame = wire.End(m.Append(b), start, wire.TypeRTF)
}

func (o *outbox) ctf(to wire.ID, m wire.CTF) {
	b, start := o.begin(to)
	o.frame = wire.End(m.Append(b), start, wire.TypeCTF)
}

func (o *outbox) taken(to wire.ID, m wire.Taken) {
	b, start := o.begin(to)
	o.frame = wire.End(m.Append(b), start, wire.TypeTaken)
}
