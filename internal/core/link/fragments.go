package link

import (
	"hash/crc32"
	"time"

	"terminode/internal/base/table"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxAssemblies   = 64
	assemblyTimeout = 2 * time.Second
	maxAssembled    = 2 * wire.MaxBody
)

// fragments carry a frame that is too large for one hop, so that no packet is
// lost because its header grew or a link is narrow.
type fragments struct {
	part       wire.Frame // scratch
	assemblies *table.Table[assemblyKey, assembly]
	assembling bool
}

// An assemblyKey keeps unicast and broadcast apart, since they overtake each other.
type assemblyKey struct{ from, to wire.ID }

type assembly struct {
	sum  uint32
	next uint8 // next is zero between frames
	data []byte
}

func (l *Layer) startFragments() {
	l.assemblies = table.New[assemblyKey, assembly](&l.node.Clock, maxAssemblies, assemblyTimeout)
}

func (l *Layer) split(to wire.ID, f wire.Frame, class status.Class, limit int) {
	size := min(limit-wire.FragmentOverhead, wire.MTU)
	count := (len(f) + size - 1) / size
	size = (len(f) + count - 1) / count // equal parts: the shorter a frame, the likelier it arrives
	sum := crc32.ChecksumIEEE(f)
	for i := range count {
		part := wire.Fragment{Sum: sum, Index: uint8(i), Count: uint8(count), Data: f[i*size : min(len(f), (i+1)*size)]}
		b, start := wire.NewFrame(l.part, l.node.Forwarding).Begin()
		l.part = wire.End(part.Append(b), start, wire.TypeFragment)
		l.transmitWhole(to, l.part, class)
	}
}

func (l *Layer) receiveFragment(from, to wire.ID, body []byte) error {
	var part wire.Fragment
	if part.Parse(body) != nil || l.assembling { // parts do not nest
		return wire.ErrMalformed
	}
	a, _ := l.assemblies.Touch(assemblyKey{from, to})
	if part.Index != a.next || part.Index > 0 && part.Sum != a.sum || len(a.data)+len(part.Data) > maxAssembled {
		l.node.Count(drop.Incomplete)
		a.next, a.data = 0, a.data[:0]
		if part.Index > 0 {
			return nil
		}
	}
	a.sum, a.next, a.data = part.Sum, part.Index+1, append(a.data, part.Data...)
	if a.next < part.Count {
		return nil
	}
	if crc32.ChecksumIEEE(a.data) == a.sum {
		l.assembling = true
		l.Accept(from, to, a.data)
	} else {
		l.node.Count(drop.Incomplete)
	}
	l.assembling, a.next, a.data = false, 0, a.data[:0]
	return nil
}
