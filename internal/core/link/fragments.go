package link

import (
	"cmp"
	"hash/crc32"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/wire"
)

const (
	maxAssemblies   = 64
	assemblyTimeout = 2 * time.Second
	maxAssembled    = 2 * wire.MaxBody
	// Frames of different priorities overtake each other, so a sender may have one on the way in each.
	assembliesEach = wire.Priorities
)

// fragments carry a frame that is too large for one hop, so that no packet is
// lost because its header grew or a link is narrow.
type fragments struct {
	part       wire.Frame // scratch
	assemblies *table.Table[assemblyKey, [assembliesEach]assembly]
	assembling bool
}

type assemblyKey struct {
	port int
	from wire.Addr
	to   wire.ID
}

type assembly struct {
	sum     uint32
	next    uint8 // zero between frames
	started clock.Time
	data    []byte
}

func (l *Layer) startFragments() {
	l.assemblies = table.New[assemblyKey, [assembliesEach]assembly](&l.node.Clock, maxAssemblies, assemblyTimeout)
}

func (p *port) split(f wire.Frame, limit int) {
	l := p.layer
	size := min(limit-wire.FragmentOverhead, wire.MTU)
	count := (len(f) + size - 1) / size
	size = (len(f) + count - 1) / count // equal parts: the shorter a frame, the likelier it arrives
	sum := crc32.ChecksumIEEE(f)
	for i := range count {
		part := wire.Fragment{Sum: sum, Index: uint8(i), Count: uint8(count), Data: f[i*size : min(len(f), (i+1)*size)]}
		b, start := wire.NewFrame(l.part, l.node.Mode()).Begin()
		l.part = wire.End(part.Append(b), start, wire.TypeFragment)
		p.sendWhole(l.part)
	}
}

func (l *Layer) receiveFragment(from *arrival, body []byte) error {
	var part wire.Fragment
	if part.Parse(body) != nil || l.assembling { // parts do not nest
		return wire.ErrMalformed
	}
	a := l.assemblyFor(assemblyKey{from.port.Index, from.addr, from.to}, &part)
	if a == nil {
		return nil
	}
	if a.next, a.data = part.Index+1, append(a.data, part.Data...); a.next < part.Count {
		return nil
	}
	if a.next = 0; crc32.ChecksumIEEE(a.data) != a.sum {
		l.node.Count(drop.Incomplete)
		return nil
	}
	whole := *from
	whole.size = len(a.data)
	_, messages := wire.Frame(a.data).Open()
	l.assembling = true
	err := l.dispatch(&whole, messages)
	l.assembling = false
	return err
}

// assemblyFor returns the assembly that a part continues or starts, or nil if a part before it is missing.
func (l *Layer) assemblyFor(key assemblyKey, part *wire.Fragment) *assembly {
	n := l.node
	slots, _ := l.assemblies.Touch(key)
	var a, oldest *assembly
	for i := range slots {
		s := &slots[i]
		if s.next > 0 && n.Since(s.started) > assemblyTimeout {
			s.next = 0
			n.Count(drop.Incomplete)
		}
		if s.next > 0 && s.sum == part.Sum {
			a = s
		}
		if oldest == nil || oldest.next > 0 && (s.next == 0 || s.started < oldest.started) {
			oldest = s
		}
	}
	switch {
	case part.Index == 0:
		if a = cmp.Or(a, oldest); a.next > 0 {
			n.Count(drop.Incomplete)
		}
		*a = assembly{sum: part.Sum, started: n.Now(), data: a.data[:0]}
	case a == nil || a.next != part.Index || len(a.data)+len(part.Data) > maxAssembled:
		if n.Count(drop.Incomplete); a != nil {
			a.next = 0
		}
		return nil
	}
	return a
}
