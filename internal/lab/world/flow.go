package world

import (
	"encoding/binary"
	"math"
	"time"

	"terminode/internal/lab/scenario"
)

// A Flow sends Count datagrams at even intervals. The testbed runs a TCP flow
// as one connection instead, at full speed from Start until traffic stops.
type Flow struct {
	From, To   int // indexes into Nodes
	Protocol   scenario.Protocol
	Congestion scenario.Congestion
	IPv6       bool
	Size       int // bytes of UDP payload
	Start      time.Duration
	Interval   time.Duration
	Count      int
}

// At returns when a datagram is due. Its source sends it only if it is alive then.
func (f *Flow) At(seq int) time.Duration { return f.Start + time.Duration(seq)*f.Interval }

func (w *World) addFlows() {
	everyone := make([]int, len(w.Nodes))
	for i := range everyone {
		everyone[i] = i
	}
	w.members[""] = everyone
	for i := range w.Scenario.Traffic {
		for range *w.Scenario.Traffic[i].Flows {
			w.Flows = append(w.Flows, w.drawFlow(&w.Scenario.Traffic[i]))
		}
	}
}

func (w *World) drawFlow(t *scenario.Traffic) Flow {
	random := w.Random("flow", len(w.Flows))
	f := Flow{Protocol: t.Protocol, Congestion: t.Congestion, IPv6: t.IPv6, Size: *t.Size, Interval: time.Duration(float64(time.Second) / *t.Rate)}
	for from, to := w.members[t.From], w.members[t.To]; f.From == f.To; {
		f.From, f.To = from[random.IntN(len(from))], to[random.IntN(len(to))]
	}
	// Even flows that start together are out of phase.
	f.Start = w.Scenario.Start() + t.Start.Duration + time.Duration(random.Float64()*float64(max(t.Spread.Duration, f.Interval)))
	f.Count = max(0, int(math.Ceil(float64(w.Scenario.Stop()-f.Start)/float64(f.Interval))))
	if t.Datagrams > 0 {
		f.Count = min(f.Count, t.Datagrams)
	}
	return f
}

// A Datagram names one datagram of one flow.
type Datagram struct{ Flow, Seq int }

// Label writes the datagram's name over the end of its payload, where header
// compression does not move it.
func (d Datagram) Label(payload []byte) {
	tail := payload[len(payload)-scenario.MinSize:]
	binary.BigEndian.PutUint32(tail, uint32(d.Flow))
	binary.BigEndian.PutUint32(tail[4:], uint32(d.Seq))
}

// Identify reads the label at the end of a payload or of a whole packet.
func (w *World) Identify(packet []byte) (Datagram, bool) {
	if len(packet) < scenario.MinSize {
		return Datagram{}, false
	}
	tail := packet[len(packet)-scenario.MinSize:]
	flow, seq := binary.BigEndian.Uint32(tail), binary.BigEndian.Uint32(tail[4:])
	if flow >= uint32(len(w.Flows)) || seq >= uint32(w.Flows[flow].Count) {
		return Datagram{}, false
	}
	return Datagram{int(flow), int(seq)}, true
}
