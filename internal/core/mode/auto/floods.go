package auto

import (
	"math"
	"time"

	"terminode/internal/core/neighbor"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	costUnit = 16
	// cableCost is a cable's share of the cost of a hop through the air.
	cableCost = 0.25
	// A repeat waits up to floodJitter plus rivalJitter for each neighbour, and poorLinkWait
	// more for each extra transmission that its link is expected to cost, so that
	// good ways come first.
	floodJitter  = 4 * time.Millisecond
	rivalJitter  = time.Millisecond
	poorLinkWait = 4 * time.Millisecond
	maxLinkCost  = 8
	// worthwhile is the least chance of reaching someone new that a repeat must have.
	// Each copy that has gone by adds to it.
	worthwhile       = 0.1
	perCopy          = 0.1
	perInsistentCopy = 0.03
	// An overrated link would fail every try alike, so a later try trusts no other sender further than this.
	insistentTrust = 0.75
)

// Heard lays the trail to a flood's origin along the cheapest copy.
func (f *forwarder) Heard(from wire.ID, flood *wire.Flood, first bool) time.Duration {
	n := f.node
	f.table.Survey()
	cost := float64(maxLinkCost)
	if nb := f.table.Get(from); nb != nil {
		if cost = min(cost, 1/max(nb.Best.RoundTrip(), neighbor.Hopeless)); nb.Best.Port.Medium == status.Cable {
			cost *= cableCost
		}
		flood.Wired = flood.Wired || nb.Best.Remote()
	}
	flood.Cost = uint16(min(float64(flood.Cost)+cost*costUnit, math.MaxUint16))
	if t, _ := f.trails.Touch(flood.Origin); first || t.laid == 0 || t.floodSeq == flood.Seq && flood.Cost < t.floodCost {
		*t = trail{via: from, from: from, wired: flood.Wired, hops: int(flood.Hops), laid: n.Now(), floodSeq: flood.Seq, floodCost: flood.Cost}
	}
	return n.Jitter(floodJitter+rivalJitter*time.Duration(len(f.table.Nodes()))) + time.Duration(max(0, cost-1)*float64(poorLinkWait))
}

// Needed looks for a neighbour that has probably missed every copy so far, and
// would get ours. The more copies were heard, the surer it must be.
func (f *forwarder) Needed(flood *wire.Flood, senders []wire.ID, sent int) bool {
	if !f.uses.floodPruning {
		return sent == 0
	}
	f.table.Survey()
	each, trust := perCopy, 1.0
	if flood.Insistent {
		each, trust = perInsistentCopy, insistentTrust
	}
	threshold := worthwhile + each*float64(len(senders)+sent-1)
	known := make([]*neighbor.Node, 0, 8)
	for _, id := range senders {
		if nb := f.table.Get(id); nb != nil {
			known = append(known, nb)
		}
	}
	for _, nb := range f.table.Nodes() {
		gain := nb.Quality
		for range sent {
			gain *= 1 - nb.Quality
		}
		for _, sender := range known {
			if l, _ := sender.Onward(nb.Tag); sender == nb {
				gain = 0
			} else {
				gain *= 1 - min(l.Usable.Float(), trust)
			}
		}
		if gain > threshold {
			return true
		}
	}
	return false
}
