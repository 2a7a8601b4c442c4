package link

import (
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/core/hop"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/queue"
	"terminode/internal/core/seal"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// The share of the air is a mean over about meterMemory.
const meterMemory = 4 * time.Second

// A port is an interface at work.
type port struct {
	neighbor.Port
	layer  *Layer
	mtu    int
	seal   *seal.Endpoint
	queue  *queue.Queue
	timer  *clock.Timer     // runs pump
	urgent []*neighbor.Link // those with acks or polls that cannot wait

	// aliased says that the address is not the node's ID, so frames start with a wire.Sender.
	aliased bool

	arrived clock.Time // the frame that is being opened
	fresh   bool       // and whether it was
}

func (l *Layer) newPort(index int) *port {
	c := &l.node.Clock
	p := &port{Port: neighbor.Port{Index: index, Channel: hop.NewChannel(c), Sending: table.Meter{Memory: meterMemory}}, layer: l}
	l.neighbors.AddPort(&p.Port)
	p.queue = queue.New(c, func(e *queue.Item) { l.discard(e, drop.QueueFull) })
	p.timer = c.NewTimer(p.pump)
	return p
}

// SetInterface takes the present state of a port. What waits for one that has gone down takes another way if it can.
func (l *Layer) SetInterface(index int, in Interface) error {
	p := l.ports[index]
	if p.seal == nil || in.Addr != p.Addr {
		s, err := seal.New(&l.node.Clock, in.Addr, l.keys, l.entropy, p)
		if err != nil {
			return err
		}
		p.seal = s
	}
	p.Name, p.Medium, p.Addr, p.Up = in.Name, in.Medium, in.Addr, !in.Down
	p.Channel.Wired = in.Medium != status.Radio
	p.mtu, p.aliased = max(in.MTU, MinMTU), in.Addr != wire.Addr(l.node.ID())
	p.seal.Fit(p.mtu)
	l.neighbors.Resurvey()
	p.timer.Within(0)
	if in.Down {
		waiting := p.queue.Withdraw(func(*queue.Item) bool { return true })
		for e := waiting.Pop(); e != nil; e = waiting.Pop() {
			if len(e.Frame) == 0 {
				l.giveBack(e)
			} else {
				l.discard(e, drop.RadioDown)
			}
		}
	}
	return nil
}

// room returns the size of the largest frame that needs no splitting.
func (p *port) room(to wire.Addr) int {
	room := p.mtu - p.seal.Overhead(to)
	if p.aliased {
		room -= wire.SenderSize
	}
	return room
}

// airtime returns the microseconds that a frame takes.
func (p *port) airtime(to wire.Addr, size int) float64 {
	if link := p.Link(to); link != nil {
		return wire.Airtime(size, link.Mbits)
	}
	return wire.BroadcastAirtime(size, p.BroadcastMbits())
}

// BroadcastTime implements seal.Host.
func (p *port) BroadcastTime(size int) time.Duration {
	return time.Duration(p.airtime(wire.BroadcastAddr, size) * float64(time.Microsecond))
}

// BroadcastTime returns how long a broadcast of some bytes, with its seal, holds the slowest port's air.
func (l *Layer) BroadcastTime(size int) (longest time.Duration) {
	for _, p := range l.ports {
		longest = max(longest, p.BroadcastTime(size+seal.MaxOverhead))
	}
	return longest
}

func (p *port) sending() float64 { return p.Sending.Rate(p.layer.node.Now()) }

func (p *port) airShare() float64 { return min(1, p.sending()+p.layer.neighbors.Sending(&p.Port)) }

// AirShare returns the share of the time that this node and its neighbours send, on the fullest radio.
func (l *Layer) AirShare() (share float64) {
	for _, p := range l.ports {
		if p.Medium == status.Radio {
			share = max(share, p.airShare())
		}
	}
	return share
}

// Interfaces describes the ports.
func (l *Layer) Interfaces() []status.Interface {
	list := make([]status.Interface, len(l.ports))
	for i, p := range l.ports {
		list[i] = status.Interface{
			Name: p.Name, Medium: p.Medium, Addr: p.Addr, Up: p.Up, MTU: p.mtu, Queued: p.queue.Len(),
			Sending: min(1, p.sending()), AirShare: p.airShare(),
		}
	}
	return list
}
