package neighbor

import (
	"cmp"
	"math"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// Hears returns the share of a node's broadcasts that the neighbour says it gets.
func (nb *Node) Hears(tag wire.Tag) float64 {
	link, _ := nb.Onward(tag)
	return heard(link)
}

func heard(link wire.Adjacency) float64 {
	if link.Wired || link.Heard == 0 { // they meet on another interface than the HELLO's
		return link.Usable.Float()
	}
	return link.Heard.Float()
}

// Carries returns the chance that a neighbour gets a broadcast from a node, which may be this one or out of its range.
func (t *Table) Carries(from wire.Tag, to *Node) float64 {
	if from == t.node.ID().Tag() {
		return t.Reaches(to)
	}
	link, _ := to.Onward(from)
	if sender := t.ByTag(from); sender != nil && sender.Place.Exact() && !link.Wired {
		return t.drift(heard(link), to, sender.At, sender.velocity)
	}
	return heard(link)
}

// Reaches returns the chance that a broadcast on this node's radios gets to a neighbour.
func (t *Table) Reaches(nb *Node) (chance float64) {
	n := t.node
	for _, l := range nb.Links {
		if l.Wired() || !l.Port.Up {
			continue
		}
		share := cmp.Or(l.outbound, unheard)
		if n.Place().Exact() {
			share = t.drift(share, nb, t.Here, n.Plane().Lift(n.Place().Velocity))
		}
		chance = max(chance, share*l.reception.Presence(n.Now(), l.spoke))
	}
	return chance
}

const (
	// A measured share is a mean of the past, and about this many seconds old.
	shareAge = 5
	// At rest HELLOs are rare. A share that is better than usual for its length is in part luck, unless none was lost.
	restDoubt = 0.5
	// A usual link delivers half at edge times Reach, and fades over edgeWidth times Reach.
	edge      = 0.85
	edgeWidth = 0.12
)

// drift corrects a measured share by what moving has done to a usual link since.
func (t *Table) drift(share float64, nb *Node, at, velocity geo.Space) float64 {
	if !nb.Place.Exact() {
		return share
	}
	usual := func(apart geo.Space) float64 { return 1 / (1 + math.Exp((apart.Len()/t.Reach-edge)/edgeWidth)) }
	now := at.Sub(nb.At)
	if velocity == nb.velocity && share == 1 {
		return share
	}
	if velocity == nb.velocity {
		return share - restDoubt*max(0, share-usual(now))
	}
	then := now.Sub(velocity.Sub(nb.velocity).Scale(shareAge))
	return max(0, min(share+usual(now)-usual(then), 1))
}

// OtherWays returns how many of this node's other neighbours a neighbour hears, each counted by how well.
func (t *Table) OtherWays(nb *Node) (ways float64) {
	others := t.nodes
	for _, link := range nb.Sees {
		for len(others) > 0 && others[0].Tag < link.Tag {
			others = others[1:]
		}
		if len(others) > 0 && others[0].Tag == link.Tag {
			ways += heard(link) * others[0].Quality
		}
	}
	return ways
}
