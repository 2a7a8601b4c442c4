package neighbor

import (
	"cmp"
	"math"
	"slices"

	"terminode/internal/base/geo"
	"terminode/internal/wire"
)

// Broadcasts go out on every interface, and are never retried.

// Lacks reports whether the neighbour's HELLOs have shown it to be without an ability.
func (nb *Node) Lacks(a wire.Abilities) bool {
	return nb.Heard != 0 && !slices.ContainsFunc(nb.Links, func(l *Link) bool { return l.Abilities&a != 0 })
}

// Hears returns the share of a node's broadcasts that the neighbour says it gets.
func (nb *Node) Hears(tag wire.Tag) float64 {
	link, _ := nb.Onward(tag)
	return heard(link)
}

func heard(link wire.Link) float64 {
	if link.Wired || link.Heard == 0 { // they meet on another interface than the HELLO's
		return link.Usable.Float()
	}
	return link.Heard.Float()
}

// Carries returns the chance that a neighbour gets a broadcast from a node, which may be this one or out of its range.
func (t *Table) Carries(from wire.Tag, to *Node) float64 {
	share := to.Hears(from)
	if sender := t.ByTag(from); sender != nil && sender.Place.Exact() {
		return t.drift(share, to, sender.At, sender.velocity)
	}
	if from == t.node.ID.Tag() {
		return t.Reaches(to)
	}
	return share
}

// Reaches returns the chance that a broadcast of this node's gets to a neighbour.
func (t *Table) Reaches(nb *Node) (chance float64) {
	n := t.node
	for _, l := range nb.Links {
		share := cmp.Or(l.outbound, unheard)
		if n.Place.Exact() && !l.Wired() {
			share = t.drift(share, nb, t.Here, n.Plane.Lift(n.Place.Velocity))
		}
		if l.Port.Up {
			chance = max(chance, share*l.reception.Presence(n.Now(), l.spoke))
		}
	}
	return chance
}

const (
	// A measured share is a mean of the past, and about this many seconds old.
	shareAge = 5
	// At rest HELLOs are rare. A share that is better than usual for its length is in part luck.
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
