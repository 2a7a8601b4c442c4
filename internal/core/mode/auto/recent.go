package auto

import "terminode/internal/wire"

const recentSlots = 1024

// recent remembers the latest packets, to stop the spare copy that a lost
// confirmation causes. It may forget: the destination has the last word.
type recent struct{ slots *[recentSlots]sighting }

type sighting struct {
	packet   packetName
	hops     uint8
	searched bool // a copy was searching, or left here to search or try again
}

type packetName struct {
	source wire.Tag
	seq    uint32
	resent bool
}

func (r *recent) slot(p *wire.Packet) (*sighting, packetName) {
	if r.slots == nil {
		r.slots = new([recentSlots]sighting)
	}
	name := packetName{p.Src.Tag(), p.Seq, p.Has(wire.Resent)}
	return &r.slots[(uint32(name.source)+name.seq)%recentSlots], name
}

// isSpare records a packet, and reports whether another copy has gone on from
// here. A packet that searches may come back, with more hops. Its copies must not
// multiply, nor all stop each other, so the one that has come furthest goes on.
func (r *recent) isSpare(p *wire.Packet, self wire.Tag) bool {
	s, name := r.slot(p)
	// One that has come round in a circle is the copy that left here. From now on it keeps its whole path.
	if s.packet == name && (visited(p, self) || int(p.Hops) >= int(s.hops)+quietPath) {
		p.Flags |= wire.Searched
	}
	if s.packet == name && (p.Hops <= s.hops || !s.searched && !p.Has(wire.Searched)) {
		return true
	}
	*s = sighting{name, p.Hops, p.Has(wire.Searched)}
	return false
}

// noteSearch records that a packet leaves here to search, or to try again. Then a copy that comes here may be the only one.
func (r *recent) noteSearch(p *wire.Packet) {
	if s, name := r.slot(p); s.packet == name {
		s.searched = true
	}
}
