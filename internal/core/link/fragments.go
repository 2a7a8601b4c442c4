package link

import (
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
	// Frames overtake each other, so a sender may have several on the way.
	assembliesEach = 8
)

// fragments carry a frame that is too large for one hop, so that no packet is
// lost because its header grew or a link is narrow.
type fragments struct {
	part, whole wire.Frame // scratch
	assemblies  *table.Table[assemblyKey, [assembliesEach]assembly]
	assembling  bool
}

type assemblyKey struct {
	port int
	from wire.Addr
	to   wire.ID
}

type assembly struct {
	sum     uint32
	missing int // zero between frames
	size    int
	started clock.Time
	parts   [][]byte // by index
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
	if a.size += len(part.Data); a.size > maxAssembled {
		a.missing = 0
		l.node.Count(drop.Incomplete)
		return nil
	}
	if len(a.parts[part.Index]) == 0 {
		a.missing--
	}
	if a.parts[part.Index] = append(a.parts[part.Index][:0], part.Data...); a.missing > 0 {
		return nil
	}
	l.whole = l.whole[:0]
	for _, data := range a.parts {
		l.whole = append(l.whole, data...)
	}
	if crc32.ChecksumIEEE(l.whole) != a.sum {
		l.node.Count(drop.Incomplete)
		return nil
	}
	whole := *from
	whole.size = len(l.whole)
	_, messages := l.whole.Open()
	l.assembling = true
	err := l.dispatch(&whole, messages)
	l.assembling = false
	return err
}

// assemblyFor returns the assembly that a part belongs to, whichever part comes first.
func (l *Layer) assemblyFor(key assemblyKey, part *wire.Fragment) *assembly {
	n := l.node
	slots, _ := l.assemblies.Touch(key)
	a := &slots[0]
	for i := range slots {
		s := &slots[i]
		if s.missing > 0 && n.Since(s.started) > assemblyTimeout {
			s.missing = 0
			n.Count(drop.Incomplete)
		}
		if s.missing > 0 && s.sum == part.Sum && len(s.parts) == int(part.Count) {
			return s
		}
		if a.missing > 0 && (s.missing == 0 || s.started < a.started) {
			a = s
		}
	}
	if a.missing > 0 {
		n.Count(drop.Incomplete)
	}
	*a = assembly{sum: part.Sum, missing: int(part.Count), started: n.Now(), parts: make([][]byte, part.Count)}
	return a
}
