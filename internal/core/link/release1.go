package link

import (
	"cmp"
	"encoding/binary"
	"slices"

	"terminode/internal/wire"
)

// All that differs towards a neighbour without wire.Segments is here. Release 1 has
// two lanes, told apart by a number's lowest bit, and takes each address for a node.

func oldNumber(lane wire.Priority, n wire.Number) uint16 {
	if lane == wire.Control {
		return uint16(n)<<1 | 1
	}
	return uint16(n) << 1
}

func newNumber(n uint16) (wire.Priority, wire.Number) {
	if n&1 == 1 {
		return wire.Control, wire.Number(n >> 1)
	}
	return wire.BestEffort, wire.Number(n >> 1)
}

func (p *port) appendOldHop(f wire.Frame, seg *wire.Segment) wire.Frame {
	b, start := f.Begin()
	b = binary.BigEndian.AppendUint16(b, oldNumber(seg.Lane, seg.Number))
	var packet wire.Packet
	if !p.aliased || packet.Parse(seg.Body) != nil {
		return wire.End(append(b, seg.Body...), start, wire.TypeHop)
	}
	rename(&packet, p.layer.node.ID.Tag(), wire.ID(p.Addr).Tag())
	return wire.End(packet.Append(b), start, wire.TypeHop)
}

// unalias undoes what appendOldHop did to a packet that has come back.
func (p *port) unalias(packet *wire.Packet) {
	if p.aliased {
		rename(packet, wire.ID(p.Addr).Tag(), p.layer.node.ID.Tag())
	}
}

// rename changes the name that a node has among those that a packet has been through.
func rename(p *wire.Packet, from, to wire.Tag) {
	for _, tags := range [...][]wire.Tag{p.Path, p.Dead} {
		if i := slices.Index(tags, from); i >= 0 {
			tags[i] = to
		}
	}
}

func parseOldHop(t wire.Type, body []byte) (seg wire.Segment, err error) {
	r := wire.NewReader(body)
	seg.Lane, seg.Number = newNumber(r.Uint16())
	seg.Form, seg.Body, seg.Lazy = wire.Plain, r.Rest(), t == wire.TypeLazyHop
	return seg, r.Err()
}

func oldAck(r *wire.Receipt) wire.Ack { return wire.Ack{Last: oldNumber(r.Lane, r.Last), Run: r.Run} }

func parseOldAck(body []byte) (r wire.Receipt, err error) {
	var ack wire.Ack
	err = ack.Parse(body)
	r.Lane, r.Last = newNumber(ack.Last)
	r.Run = ack.Run
	return r, err
}

// listSelf has a further interface's HELLO name its own node as a neighbour, so that release 1 finds the way to it.
func listSelf(h *wire.Hello, self wire.Tag) {
	i, _ := slices.BinarySearchFunc(h.Links, self, func(l wire.Link, t wire.Tag) int { return cmp.Compare(l.Tag, t) })
	h.Links = slices.Insert(h.Links, i, wire.Link{Tag: self, Heard: wire.Whole, Usable: wire.Whole})
}

func unlistSelf(h *wire.Hello, sender wire.Tag) {
	h.Links = slices.DeleteFunc(h.Links, func(l wire.Link) bool { return l.Tag == sender })
}
