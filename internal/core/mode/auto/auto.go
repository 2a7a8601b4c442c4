// Package auto is the default forwarding mode, built for radios that are no
// disks and positions that are wrong or missing. It ranks neighbours by measured
// links, confirms every hop, searches its way out of dead ends, and remembers
// the way for the packets that follow.
package auto

import (
	"time"

	"terminode/internal/base/table"
	"terminode/internal/core/broadcast"
	"terminode/internal/core/link"
	"terminode/internal/core/neighbor"
	"terminode/internal/core/node"
	"terminode/internal/core/service/locate"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// replyDelay lets a request arrive by good links too, after the first, longest ones.
const replyDelay = 15 * time.Millisecond

type forwarder struct {
	node    *node.Node
	air     *link.Layer
	table   *neighbor.Table
	hellos  *neighbor.Hellos
	locator *locate.Service
	streams []stream
	trails  trails
	recent  recent
	retries table.Bucket
}

// New returns the forwarder for a node, and the location service that it works with.
func New(n *node.Node, editor node.Editor, air *link.Layer, floods *broadcast.Engine) (node.Forwarder, *locate.Service) {
	tuning := locate.Frugal()
	tuning.ReplyDelay, tuning.ReplyFlags = replyDelay, wire.FollowTrail|wire.RecordWay
	if !n.Uses(node.Prediction) {
		tuning.Horizon = time.Nanosecond
	}
	f := &forwarder{node: n, air: air, table: air.Neighbors(), trails: newTrails(n), retries: newRetries(n.Now())}
	f.hellos = neighbor.StartHellos(f.table, editor, air, f)
	f.locator = locate.New(n, f, air, floods, tuning)
	f.locator.Planner = newPlanner(f)
	air.Confirm(f)
	floods.Copied.On(f.layFloodTrail)
	return f, f.locator
}

func (f *forwarder) Greet() { f.hellos.Greet() }

func (f *forwarder) Neighbors() []status.Neighbor { return f.table.Describe() }

// LinkFailed has nothing to add to the hop's own confirmation.
func (f *forwarder) LinkFailed(wire.ID, wire.Type, []byte) {}
