// Package air carries frames between the nodes of a world in virtual time:
// over 802.11 with bit rates by distance or with fixed ones, in turns, or without contention.
package air

import (
	"math/rand/v2"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/drop"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// Broadcast is the addressee of a frame for every neighbour.
const Broadcast = -1

// A Frame goes from one node to another, by their indexes in the world.
type Frame struct {
	From, To int
	Payload  []byte
	// Cargo is the datagrams inside. The medium only passes it on.
	Cargo []world.Datagram
}

// Radios are the nodes as a Medium sees them. A Frame is valid during the call.
type Radios interface {
	// On reports whether a node is running.
	On(node int) bool
	Receive(node int, f *Frame)
	// GiveUp says that a frame was refused (drop.QueueFull, from inside Send),
	// or that no try of a unicast was acknowledged (drop.LinkFailed).
	GiveUp(f *Frame, reason drop.Reason)
	// Left says that a frame no longer waits at a node. It must not call Send.
	Left(node int)
}

// A Medium carries frames.
type Medium interface {
	// Send copies a frame and puts it on its way.
	Send(f *Frame)
	// Waiting returns how many frames a node holds, with the one that it is sending.
	Waiting(node int) int
	// Flush forgets the frames that wait at a node.
	Flush(node int)
	// Rate returns the Mbit/s at which a driver would say that it sends to a station, or zero.
	Rate(from, to int) float64
	// Stats returns what has happened so far.
	Stats() Stats
}

// Stats count what a Medium did.
type Stats struct {
	Transmissions uint64 // of frames, retries included and acknowledgements not
	Collisions    uint64 // unicast tries that interference destroyed
	Failures      uint64 // unicasts given up
	Overflows     uint64 // frames that found the queue full
	Airtime       time.Duration
}

// New returns the medium that the world's scenario asks for.
func New(w *world.World, c *clock.Clock, radios Radios) Medium {
	e := ether{w: w, view: w.NewView(), clock: c, radios: radios, random: w.Random("air", 0)}
	switch radio := &w.Scenario.Radio; {
	case radio.RateControl == scenario.Minstrel:
		return newWiFi(e)
	case radio.Turn.Duration > 0:
		return newTurns(e)
	case radio.Contention:
		return newDCF(e)
	}
	return &ideal{ether: e}
}

// An ether is what all media have.
type ether struct {
	w      *world.World
	view   *world.View
	clock  *clock.Clock
	radios Radios
	random *rand.Rand
	stats  Stats
}

func (e *ether) Stats() Stats { return e.stats }

func (e *ether) Rate(_, _ int) float64 { return e.w.Scenario.Radio.Rate }

func (e *ether) now() time.Duration { return time.Duration(e.clock.Now()) }

// happens draws only when the outcome is open, which on a disk it never is.
func (e *ether) happens(chance float64) bool {
	return chance >= 1 || chance > 0 && e.random.Float64() < chance
}

// bystandersHear reports whether nodes other than its addressee receive a frame.
func (e *ether) bystandersHear(f *Frame) bool { return f.To == Broadcast || e.w.Scenario.Aids.Overhear }

// set makes f a copy of from, in the memory that f has.
func (f *Frame) set(from *Frame) {
	payload, cargo := f.Payload[:0], f.Cargo[:0]
	payload = append(payload, from.Payload...)
	cargo = append(cargo, from.Cargo...)
	*f = *from
	f.Payload, f.Cargo = payload, cargo
}

// A pool keeps values for reuse, so that a steady run allocates nothing.
type pool[T any] struct{ free []*T }

func (p *pool[T]) get() *T {
	if len(p.free) == 0 {
		return new(T)
	}
	v := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return v
}

func (p *pool[T]) put(v *T) { p.free = append(p.free, v) }
