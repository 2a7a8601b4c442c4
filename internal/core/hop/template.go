package hop

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/core/queue"
	"terminode/internal/wire"
)

// The mesh's headers of a flow's packets differ in a few bytes. So once a neighbour
// has confirmed one packet as a template, the next carry only those bytes.
const (
	slots = 16 // a template's name is its slot, plus a multiple of this
	// maxHeaders is the most bytes of header that a template holds.
	maxHeaders = 128
	// A slot is given to another flow once it has been unused for slotRest.
	slotRest = 2 * time.Second
	// A template is renewed after misfits packets in a row that were drift bytes longer than its first.
	drift   = 12
	misfits = 4
)

type templates struct {
	ours, theirs []template
	name         uint16
}

type template struct {
	name   uint16 // never zero
	header []byte

	// The sender's:
	flow      uint32
	used      clock.Time
	confirmed bool
	best      int
	misfits   int
}

// Scratch is memory that the links of a node share.
type Scratch struct{ whole, short, restored []byte }

func (t *template) set(name uint16, body []byte, p *wire.Packet) {
	t.name, t.header = name, append(t.header[:0], body[:min(len(body)-len(p.Payload), maxHeaders)]...)
}

// shorten puts a packet into a segment, in the shortest form that the neighbour can read.
func (l *ARQ) shorten(seg *wire.Segment, e *queue.Item, s *Scratch) {
	p := &e.Packet
	s.whole = p.Append(s.whole[:0])
	seg.Form, seg.Body, e.Template = wire.Plain, s.whole, 0
	mesh := len(s.whole) - len(p.Payload)
	if !p.Kind.IsData() || e.Tries > 0 || mesh > maxHeaders {
		return
	}
	slot := l.slotFor(e.Hash)
	if slot < 0 {
		return
	}
	t := &l.ours[slot]
	t.used = l.node.Now()
	switch {
	case t.flow != e.Hash || t.name == 0 || t.misfits >= misfits:
		if l.name += slots; l.name < slots {
			l.name += slots
		}
		t.set(l.name/slots*slots+uint16(slot), s.whole, p)
		t.flow, t.confirmed, t.best, t.misfits = e.Hash, false, math.MaxInt32, 0
		seg.Form = wire.Defining
	case !t.confirmed:
		return
	default:
		s.short = appendChanges(s.short[:0], s.whole[:mesh], t.header)
		t.best, t.misfits = min(t.best, len(s.short)), t.misfits+1
		if len(s.short) < min(t.best, mesh/2)+drift {
			t.misfits = 0
		}
		if len(s.short)+2 >= mesh {
			return
		}
		s.short = append(s.short, p.Payload...)
		seg.Form, seg.Body = wire.Shortened, s.short
	}
	seg.Template, e.Template = t.name, t.name
}

// slotFor returns the flow's slot or one that it may take, or else -1.
func (l *ARQ) slotFor(flow uint32) int {
	slot := slices.IndexFunc(l.ours, func(t template) bool { return t.flow == flow })
	if slot < 0 {
		slot = slices.IndexFunc(l.ours, func(t template) bool { return l.node.Since(t.used) > slotRest })
	}
	if slot < 0 && len(l.ours) < slots {
		slot, l.ours = len(l.ours), append(l.ours, template{})
	}
	return slot
}

// settleTemplate starts anew after a loss, which may be because the neighbour has forgotten the template.
func (l *ARQ) settleTemplate(e *queue.Item, arrived bool) {
	if e.Template == 0 {
		return
	}
	if t := &l.ours[e.Template%slots]; t.name == e.Template {
		if t.confirmed = arrived; !arrived {
			t.name = 0
		}
	}
}

func (l *ARQ) define(seg *wire.Segment, p *wire.Packet) {
	if seg.Form != wire.Defining {
		return
	}
	slot := int(seg.Template % slots)
	for len(l.theirs) <= slot {
		l.theirs = append(l.theirs, template{})
	}
	l.theirs[slot].set(seg.Template, seg.Body, p)
}

// restore returns a segment's packet in full, unless its template is not known.
func (l *ARQ) restore(seg *wire.Segment, s *Scratch) (packet []byte, known bool) {
	if seg.Form != wire.Shortened {
		return seg.Body, true
	}
	slot := int(seg.Template % slots)
	if slot >= len(l.theirs) || l.theirs[slot].name != seg.Template {
		return nil, false
	}
	r := wire.NewReader(seg.Body)
	s.restored = append(applyChanges(s.restored[:0], &r, l.theirs[slot].header), r.Rest()...)
	if r.Err() != nil {
		return nil, true // which does not parse
	}
	return s.restored, true
}

// appendChanges appends the length of now, and how it differs from base, which is padded with zeros. For each
// 64 bytes a mask says which groups of eight differ; for each of those a mask says which bytes, and they follow.
func appendChanges(b, now, base []byte) []byte {
	b = append(b, byte(len(now)))
	var groups, bytes int // where the two masks are
	for i, v := range now {
		if i%64 == 0 {
			groups, b = len(b), append(b, 0)
		}
		if i < len(base) && v == base[i] || i >= len(base) && v == 0 {
			continue
		}
		if group := byte(1) << (i / 8 % 8); b[groups]&group == 0 {
			b[groups] |= group
			bytes, b = len(b), append(b, 0)
		}
		b[bytes] |= 1 << (i % 8)
		b = append(b, v)
	}
	return b
}

// applyChanges appends what appendChanges was given as now.
func applyChanges(b []byte, r *wire.Reader, base []byte) []byte {
	start, size := len(b), int(r.Byte())
	b = append(append(b, base[:min(size, len(base))]...), make([]byte, max(0, size-len(base)))...)
	for block := 0; block < size; block += 64 {
		for groups := r.Byte(); groups != 0; groups &= groups - 1 {
			for bytes := r.Byte(); bytes != 0; bytes &= bytes - 1 {
				if i := block + 8*bits.TrailingZeros8(groups) + bits.TrailingZeros8(bytes); r.Require(i < size) {
					b[start+i] = r.Byte()
				}
			}
		}
	}
	return b
}
