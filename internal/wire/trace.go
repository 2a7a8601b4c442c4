package wire

import (
	"encoding/binary"
	"math"

	"terminode/internal/base/geo"
)

// MaxLegs keeps the longest report within MaxPayload.
const MaxLegs = 160

const (
	probeArrived = 1
	onwardSize   = len(ID{}) + 3
)

// A Leg is one hop of a probe.
type Leg struct {
	From    ID
	Choice  uint8   // why From chose the next hop: a status.Choice
	Quality float64 // of the link, or zero if it is not measured
}

// A Probe gathers the way that it takes.
type Probe struct {
	Number uint32
	Legs   []Leg
}

// Append appends the payload of a KindProbe packet.
func (p *Probe) Append(b []byte) []byte {
	b = append(binary.BigEndian.AppendUint32(b, p.Number), byte(len(p.Legs)))
	for _, l := range p.Legs {
		b = append(append(b, l.From[:]...), l.Choice, byte(math.Round(max(0, min(1, l.Quality))*math.MaxUint8)))
	}
	return b
}

// Parse fills p.
func (p *Probe) Parse(payload []byte) error {
	r := NewReader(payload)
	*p = r.probe()
	return r.Err()
}

func (r *Reader) probe() Probe {
	p, count := Probe{Number: r.Uint32()}, int(r.Byte())
	r.Require(count <= MaxLegs)
	for ; count > 0 && !r.failed; count-- {
		p.Legs = append(p.Legs, Leg{r.ID(), r.Byte(), float64(r.Byte()) / math.MaxUint8})
	}
	return p
}

// A ProbeReport tells that a probe came to the report's source, and what became of it there.
type ProbeReport struct {
	Probe
	Arrived bool
	Dropped uint8 // a drop.Reason
	Place   Place
	Identity

	// Beyond is the node nearest to the probe's target that the sender has a way to, or zero.
	Beyond   ID
	BeyondAt geo.Point

	// Onward is left out unless it has a rate.
	Onward Onward
}

// Onward is the link by which a report's sender sent the probe on.
type Onward struct {
	Next   ID
	Medium uint8 // a status.Medium
	Rate   Rate
	Air    uint8 // the per cent of the time that the sender's fullest channel is in use
}

// Append appends the payload of a KindProbeReport packet.
func (p *ProbeReport) Append(b []byte) []byte {
	b = append(p.Probe.Append(b), bit(p.Arrived, probeArrived), p.Dropped)
	b = AppendPoint(append(p.Identity.Append(p.Place.Append(b)), p.Beyond[:]...), p.BeyondAt)
	if o := &p.Onward; o.Rate != 0 {
		b = append(append(b, o.Next[:]...), o.Medium, byte(o.Rate), o.Air)
	}
	return b
}

// Parse fills p.
func (p *ProbeReport) Parse(payload []byte) error {
	r := NewReader(payload)
	*p = ProbeReport{r.probe(), r.Byte()&probeArrived != 0, r.Byte(), r.Place(), r.Identity(), r.ID(), r.Point(), Onward{}}
	if r.Len() >= onwardSize {
		if o := (Onward{r.ID(), r.Byte(), Rate(r.Byte()), r.Byte()}); o.Rate != 0 {
			p.Onward = o
		}
	}
	return r.Err()
}
