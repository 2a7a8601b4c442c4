// Package auto is the default forwarding mode, built for radios that are no
// disks and positions that are wrong or missing. It ranks neighbours by measured
// links, confirms every hop, searches its way out of dead ends, and remembers
// the way for the packets that follow.
package auto

import (
	"time"

	"terminode/beacon"
	"terminode/internal/core/hop"
	"terminode/internal/core/node"
	"terminode/internal/core/service/flood"
	"terminode/internal/core/service/locate"
	"terminode/internal/wire"
)

// replyDelay lets a request arrive by good links too, after the first, longest ones.
const replyDelay = 15 * time.Millisecond

type forwarder struct {
	node    *node.Node
	hellos  beacon.Adaptive
	hops    *hop.Service
	locator *locate.Service
	neighborhood
	trails trails
	recent recent
	budget budget
}

// New returns the forwarder for a node, and the location service that it works with.
func New(n *node.Node, floods *flood.Service) (node.Forwarder, *locate.Service) {
	tuning := locate.Predictive()
	tuning.ReplyDelay, tuning.ReplyFlags = replyDelay, wire.FollowTrail|wire.Record
	if !n.Uses(node.Prediction) {
		tuning.Horizon = time.Nanosecond
	}
	f := &forwarder{node: n, trails: newTrails(n), locator: locate.New(n, floods, tuning)}
	f.reach = node.DefaultRange // a first guess, which the links seen correct
	f.budget = newBudget()
	f.hellos = beacon.NewAdaptive(n, f.fillHello)
	f.hops = hop.New(n, f)
	f.locator.Planner = newPlanner(f)
	floods.Guide = f
	n.HandleMessage(wire.TypeHello, f.receiveHello)
	n.HandlePacket(wire.KindBounce, f.receiveBounce)
	return f, f.locator
}

func (f *forwarder) Greet() { f.hellos.Greet() }

// LinkFailed has nothing to add to the hop's own confirmation.
func (f *forwarder) LinkFailed(wire.ID, wire.Type, []byte) {}
