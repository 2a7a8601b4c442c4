package link

import (
	"math"

	"terminode/internal/core/neighbor"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// An Observer is a mode that has the layer measure its links by HELLOs.
type Observer interface {
	// Met tells that a link is new.
	Met()
	// Solicited tells that a neighbour has just started, and asks for a HELLO.
	Solicited()
	// Quoted tells that a neighbour has renewed or withdrawn its quotes.
	Quoted(*neighbor.Node)
}

type hellos struct {
	observer  Observer
	abilities wire.Abilities
	heard     wire.Hello // scratch
}

// Observe has the layer take the HELLOs that come, in place of its Client.
func (l *Layer) Observe(o Observer) { l.observer = o }

// Offer adds to the abilities that HELLOs announce.
func (l *Layer) Offer(a wire.Abilities) { l.abilities |= a }

// Withdraw undoes Offer.
func (l *Layer) Withdraw(a wire.Abilities) { l.abilities &^= a }

// SendHello completes a HELLO for each port, and sends it with or without the node's identity.
func (l *Layer) SendHello(h *wire.Hello, introduce bool) {
	n, sent := l.node, false
	for _, p := range l.ports {
		h.Abilities, h.Sending = l.abilities|wire.Segments, wire.PercentOf(p.sending())
		if p.listed = l.neighbors.List(h, &p.Port, p.listed); p.aliased {
			listSelf(h, n.ID.Tag())
		}
		b, start := l.NewFrame().Begin()
		f := wire.End(h.Append(b), start, wire.TypeHello)
		switch {
		case introduce && p.aliased:
			f = appendSender(f, wire.Sender{ID: n.ID, Identity: n.Identity(), HasIdentity: true})
		case introduce:
			f = n.AppendIdentity(f)
		}
		l.frame = f
		env := envelope{class: status.Hello, priority: wire.Control, flow: uint32(status.Hello), limit: math.MaxInt}
		sent = p.submit(wire.BroadcastAddr, f, env) || sent
	}
	if !sent {
		n.Count(drop.RadioDown)
	}
}

func (l *Layer) receiveHello(a *arrival, body []byte) error {
	h := &l.heard
	if err := h.Parse(body); err != nil || a.link == nil {
		return err
	}
	if a.addr != wire.Addr(a.from) {
		unlistSelf(h, a.from.Tag())
	}
	hadQuotes := len(a.link.Node.Quotes) > 0
	if l.neighbors.Hear(a.link, h); a.link.Hop != nil {
		a.link.Hop.Rich = h.Abilities&wire.Segments != 0
	}
	if hadQuotes || len(h.Quotes) > 0 {
		l.observer.Quoted(a.link.Node)
	}
	if h.Solicit {
		l.observer.Solicited()
	}
	return nil
}

// Crowd returns the number of neighbours.
func (l *Layer) Crowd() int { return len(l.neighbors.Nodes()) }
