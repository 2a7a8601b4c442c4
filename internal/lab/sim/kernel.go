package sim

import (
	"context"
	"math"
	"net/netip"

	"terminode/internal/base/clock"
	"terminode/internal/core/link"
	"terminode/internal/drop"
	"terminode/internal/lab/air"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/route"
	"terminode/internal/lab/world"
	"terminode/internal/wire"
)

// RunFixedRoute is Run with no routing daemon: each node forwards bare IP packets on the best fixed route.
func RunFixedRoute(ctx context.Context, w *world.World, tally *figures.Tally) (*figures.Result, error) {
	s, err := start(w, tally)
	if err != nil {
		return nil, err
	}
	s.routes, err = route.Best(w)
	if err != nil {
		return nil, err
	}
	result, err := s.finish(ctx)
	if err != nil {
		return nil, err
	}
	result.Daemon, result.Forwarding = route.Name, ""
	return result, nil
}

// A kernel forwards by the simulation's routes, at once and with no queue of its own.
type kernel struct{ *host }

func (kernel) Deadline() clock.Time { return math.MaxInt64 }

func (k kernel) Receive(now clock.Time, in *link.Inbound) link.Verdict {
	if in.To == k.ports[in.Port].Addr {
		k.Send(now, in.Bytes)
	}
	return link.Fresh
}

func (k kernel) Send(_ clock.Time, packet []byte) {
	s := k.s
	to, _ := s.w.Owner(destination(packet))
	if to == k.index {
		k.Deliver(packet)
		return
	}
	s.frame = air.Frame{From: k.index, Payload: packet, Cargo: s.frame.Cargo[:0]}
	if d, ok := s.w.Identify(packet); ok {
		s.frame.Cargo = append(s.frame.Cargo, d)
	}
	step, known := s.routes[to][k.index]
	switch {
	case !known:
		s.lose(&s.frame, drop.NoRoute)
	case step.Wire == route.Radio:
		k.ports[0].transmit(wire.Addr(s.id(step.Next)))
	default:
		for _, p := range k.ports {
			for _, st := range p.strands {
				if st.Wire == s.w.Wires[step.Wire] {
					p.transmit(st.to.Addr)
				}
			}
		}
	}
}

func destination(packet []byte) netip.Addr {
	if packet[0]>>4 == 6 {
		return netip.AddrFrom16([16]byte(packet[24:]))
	}
	return netip.AddrFrom4([4]byte(packet[16:]))
}
