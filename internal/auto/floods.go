package auto

import (
	"math"
	"slices"
	"time"

	"terminode/internal/node"
	"terminode/internal/wire"
)

const (
	costUnit = 16
	// A repeat waits up to floodJitter, and poorLinkWait more for each extra
	// transmission that its link is expected to cost, so that good ways come first.
	floodJitter  = 16 * time.Millisecond
	poorLinkWait = 4 * time.Millisecond
	maxLinkCost  = 8
	// worthwhile is how many new nodes a repeat must be expected to reach.
	worthwhile = 0.2
)

// Heard lays the trail to a flood's origin along the cheapest copy.
func (f *forwarder) Heard(from wire.ID, flood *wire.Flood, first bool) time.Duration {
	n := f.node
	f.survey()
	cost := float64(maxLinkCost)
	if nb := f.meet(from); nb != nil {
		cost = min(cost, 1/max(roundTrip(nb), hopeless))
	}
	flood.Cost = uint16(min(float64(flood.Cost)+cost*costUnit, math.MaxUint16))
	if t, _ := f.trails.Touch(flood.Origin); first || t.laid == 0 || t.floodSeq == flood.Seq && flood.Cost < t.floodCost {
		*t = trail{via: from, from: from, hops: int(flood.Hops), laid: n.Now(), floodSeq: flood.Seq, floodCost: flood.Cost}
	}
	return n.Jitter(floodJitter) + time.Duration((cost-1)*float64(poorLinkWait))
}

// Needed adds up the chances of reaching each neighbour that has missed every copy so far.
func (f *forwarder) Needed(senders []wire.ID, sent int) bool {
	if !f.node.Uses(node.FloodPruning) {
		return sent == 0
	}
	f.survey()
	var gain float64
	for _, nb := range f.table.Entries() {
		if slices.Contains(senders, nb.ID) {
			continue
		}
		q := nb.State.quality
		missed := math.Pow(1-q, float64(sent))
		for _, id := range senders {
			if sender := f.table.Get(id); sender != nil {
				l, _ := sender.Link(nb.Tag)
				missed *= 1 - l.Usable.Float()
			}
		}
		gain += missed * q
	}
	return gain > worthwhile*float64(1+sent)/2
}
