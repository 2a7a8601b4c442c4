package router_test

import (
	"fmt"
	"slices"
	"testing"

	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/test/meshtest"
	"terminode/internal/wire"
)

// A fate is what the nodes have told of one packet.
type fate struct {
	holders []wire.ID
	story   []string
	ended   bool        // it arrived, or may have died with a node
	last    drop.Reason // of its latest step
	left    bool
}

// fates holds the invariant that no packet ends without a counted reason.
type fates map[string]*fate

func (f fates) observe(at wire.ID, s node.Step) {
	if p := f[string(s.IP)]; p != nil {
		p.story = append(p.story, fmt.Sprintf("%v to %v, hop %d, %v", at, s.Next, s.Hops, s.Dropped))
		p.holders, p.left = append(p.holders, at, s.Next), true
		p.ended, p.last = p.ended || s.Arrived, s.Dropped
	}
}

// bury excuses the packets that a node may have held as it died.
func (f fates) bury(n *meshtest.Node) {
	for _, p := range f {
		// A bounce goes its own way back, so any node may hold one.
		p.ended = p.ended || p.left || slices.Contains(p.holders, n.ID)
	}
}

// check lets the air keep a packet only in the modes that confirm no hop.
func (f fates) check(t *testing.T, mode wire.Mode) {
	for _, p := range f {
		if unconfirmed := mode == wire.Terminode || mode == wire.GPSR; !p.ended && p.last == drop.None && (!unconfirmed || !p.left) {
			t.Errorf("%v: a packet from %v ended without a reason: %q", mode, p.holders[0], p.story)
		}
	}
}
