package group

import (
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/core/neighbor"
	"terminode/internal/wire"
)

// A coverage judges which neighbours a packet has reached.
type coverage interface {
	// gain returns what a broadcast of the packet would add. From 1 on it is worth its airtime.
	gain(p *packet) float64
	// news is gain for naming the packet in a digest.
	news(p *packet) float64
	// sign leaves in a copy what the next nodes need to judge alike.
	sign(g *wire.Group)

	// promise rates a neighbour as one to pull from. A sure link at the lowest rate has 1.
	promise(id wire.ID) float64
	// nearest returns the neighbour with the most promise among those that hear a holder.
	nearest(holder wire.ID) (wire.ID, bool)
	// slow reports whether a unicast to a neighbour, with its retries, would cost more than a broadcast.
	slow(id wire.ID) bool
}

// twoHop judges by what each neighbour's HELLOs say that it hears. That holds
// without positions, through walls, and on links that work one way.
type twoHop struct{ table *neighbor.Table }

// The values were found in the simulator, on the team scenarios and on chains.
const (
	// A frame must be expected to serve some neighbours, since a few are cheaper
	// served by pulls: leastServed, and perNeighbor more for each, up to mostServed.
	leastServed = 0.4
	perNeighbor = 0.2
	mostServed  = 3.4
	// A neighbour that hears none of the others counts for onlyWay more, as nodes beyond it wait too.
	onlyWay = 2
	// One whose HELLO has yet to come seems to hear nobody. That is believed only among fewNeighbors.
	fewNeighbors = 5
	// Many small chances of a miss add up to more than they are worth, because
	// copies that this node has not heard of cover most. These powers discount them, where there are other ways.
	gainPower = 2
	newsPower = 1.5
	// Frames collide, so when a digest could make sure, no broadcast is trusted further than this.
	surest = 0.85
	// A neighbour that hears a holder has had the packet by now, or will pull it, with this chance.
	nearHolder = 0.5

	// A link below either of these is slow.
	fastMbits    = 36
	sureReach    = 0.7
	slowestMbits = 6
	// leastPromise is that of a link which has carried a frame, and of which no more is known.
	leastPromise = 0.05
)

func (t twoHop) gain(p *packet) float64 {
	served, needed := t.served(p, 1, nearHolder, gainPower)
	return served / needed
}

// news counts for more where nodes are few, since fewer others will tell.
func (t twoHop) news(p *packet) float64 {
	served, needed := t.served(p, surest, surest, newsPower)
	return served / needed * mostServed / needed
}

// served adds up each neighbour's chance to hear this node and to have missed all
// others. What senders and holders reach counts by a weight for each. It also returns the sum that is worth a frame here.
func (t twoHop) served(p *packet, sent, held, power float64) (sum, needed float64) {
	const negligible = 0.01
	var centre geo.Space
	if p.Circle.Bounded() {
		centre = p.Circle.Centre.Space()
	}
	t.table.Survey()
	listeners := 0.0
	for _, nb := range t.table.Nodes() {
		if nb.Lacks(wire.Groups) || p.Circle.Bounded() && nb.Place.Known && nb.At.Distance(centre) > float64(p.Circle.Radius) {
			continue
		}
		if nb.Heard == 0 && len(t.table.Nodes()) > fewNeighbors {
			continue
		}
		listeners++
		if nb.ID == p.Origin || slices.Contains(p.Senders, nb.Tag) || slices.Contains(p.holders, nb.Tag) {
			continue
		}
		missed := 1.0
		for i := 0; i < len(p.Senders) && missed > negligible; i++ {
			missed *= 1 - sent*t.table.Carries(p.Senders[i], nb)
		}
		for i := 0; i < len(p.holders) && missed > negligible; i++ {
			missed *= 1 - held*t.table.Carries(p.holders[i], nb)
		}
		if missed > negligible {
			reach, others := t.table.Reaches(nb), t.table.OtherWays(nb)
			sum += math.Pow(missed, 1+(power-1)*min(others, 1)) * reach * (reach + onlyWay/max(reach+others, negligible))
		}
	}
	return sum, min(leastServed+perNeighbor*listeners, mostServed)
}

// sign has nothing to add to the packet's senders.
func (twoHop) sign(*wire.Group) {}

func (t twoHop) promise(id wire.ID) float64 {
	if nb := t.table.Get(id); nb != nil {
		return max(t.promiseOf(nb), leastPromise)
	}
	return leastPromise
}

func (t twoHop) promiseOf(nb *neighbor.Node) float64 {
	return t.table.Reaches(nb) * nb.Best.RoundTrip() * nb.Best.Mbits / slowestMbits
}

func (t twoHop) nearest(holder wire.ID) (id wire.ID, ok bool) {
	most := 0.0
	for _, nb := range t.table.Nodes() {
		if promise := t.promiseOf(nb); promise > most && nb.Hears(holder.Tag()) > 0 && !nb.Lacks(wire.Groups) {
			id, most = nb.ID, promise
		}
	}
	return id, most > 0
}

func (t twoHop) slow(id wire.ID) bool {
	nb := t.table.Get(id)
	return nb == nil || nb.Best.Mbits < fastMbits || t.table.Reaches(nb) < sureReach
}
