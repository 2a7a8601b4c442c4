package neighbor

import "terminode/internal/wire"

// Broadcasts go out on every interface, and are never retried.

// Can reports whether the neighbour has announced an ability.
func (nb *Node) Can(a wire.Abilities) bool { return nb.Best.Abilities&a != 0 }

// Hears returns the share of a node's broadcasts that the neighbour says it gets.
func (nb *Node) Hears(tag wire.Tag) float64 {
	link, _ := nb.Onward(tag)
	if link.Wired || link.Heard == 0 { // they meet on another interface than the HELLO's
		return link.Usable.Float()
	}
	return link.Heard.Float()
}

// Reaches returns the chance that a broadcast of this node's gets to a neighbour.
func (t *Table) Reaches(nb *Node) (chance float64) {
	for _, l := range nb.Links {
		if l.Port.Up {
			chance = max(chance, l.outbound*l.reception.Presence(t.node.Now(), l.spoke))
		}
	}
	return chance
}
