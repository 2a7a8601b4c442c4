package node

import (
	"net/netip"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/table"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	maxIdentities   = 4096
	identityTimeout = 10 * time.Minute
	formerEcho      = 30 * time.Second // for which what a node said through its last adapter may be on its way
	maxClashes      = 32
	clashTimeout    = 5 * time.Minute
)

// A Directory remembers the names and IPv4 addresses that other nodes have
// claimed, and notices when two claim one address.
type Directory struct {
	identities *table.Table[wire.ID, wire.Identity]
	owners     *table.Table[netip.Addr, claim]
	clashes    *table.Table[netip.Addr, clash]
	clashNews  table.Bucket
	started    clock.Time
}

type claim struct{ owner, previous wire.ID }

type clash struct {
	nodes [2]wire.ID
	seen  clock.Time
}

func (n *Node) initDirectory() {
	n.Directory = Directory{
		identities: table.New[wire.ID, wire.Identity](&n.Clock, maxIdentities, identityTimeout).Counting(n.Evictions()),
		owners:     table.New[netip.Addr, claim](&n.Clock, maxIdentities, identityTimeout).Counting(n.Evictions()),
		clashes:    table.New[netip.Addr, clash](&n.Clock, maxClashes, clashTimeout),
		clashNews:  table.Bucket{Every: time.Second, Burst: maxClashes},
		started:    n.Now(),
	}
}

// ReceiveIdentity takes the body of a neighbour's TypeIdentity message.
func (n *Node) ReceiveIdentity(from wire.ID, body []byte) error {
	r := wire.NewReader(body)
	if identity := r.Identity(); r.Err() == nil {
		n.Introduce(from, identity)
	}
	return r.Err()
}

// Introduce is Identify for a neighbour's own word.
func (n *Node) Introduce(id wire.ID, identity wire.Identity) {
	n.Identify(id, identity)
	n.router.Introduced(id)
}

// Identity returns what this node goes by.
func (n *Node) Identity() wire.Identity { return wire.Identity{IPv4: n.IPv4.Addr(), Name: n.Name} }

// AppendIdentity adds this node's identity to a frame, for its neighbours' directories.
func (n *Node) AppendIdentity(f wire.Frame) wire.Frame {
	b, start := f.Begin()
	return wire.End(n.Identity().Append(b), start, wire.TypeIdentity)
}

// Identify records what another node says that it goes by. An empty name leaves the known
// one. If the address was a third node's, Identify returns that: it clashes if it speaks up again.
func (n *Node) Identify(id wire.ID, identity wire.Identity) (displaced wire.ID) {
	if id == n.ID || id == n.Former && n.Since(n.started) < formerEcho {
		return displaced
	}
	known, _ := n.identities.Touch(id)
	if identity.Name != "" {
		known.Name = identity.Name
	}
	if old := n.owners.Get(known.IPv4); old != nil && old.owner == id && known.IPv4 != identity.IPv4 {
		n.owners.Delete(known.IPv4)
	}
	known.IPv4 = identity.IPv4

	switch addr := identity.IPv4; {
	case !addr.IsValid():
	case addr == n.IPv4.Addr():
		n.Clash(addr, n.ID, id)
	default:
		c, _ := n.owners.Touch(addr)
		if c.owner == id {
			break
		}
		// An address may move to a new radio, but not back again.
		if c.previous == id {
			n.Clash(addr, c.owner, id)
		} else {
			displaced = c.owner
		}
		c.owner, c.previous = id, c.owner
	}
	return displaced
}

// Hearsay records what a third node says that another goes by. It may be out of date, so it only fills a gap.
func (n *Node) Hearsay(id wire.ID, identity wire.Identity) {
	if n.identities.Get(id) == nil && n.owners.Get(identity.IPv4) == nil && (!identity.IPv4.IsValid() || identity.IPv4 != n.IPv4.Addr()) {
		n.Identify(id, identity)
	}
}

// Clash records that two nodes claim an address. If a is b, they have one MAC address.
func (n *Node) Clash(addr netip.Addr, a, b wire.ID) {
	c, added := n.clashes.Touch(addr)
	*c = clash{[2]wire.ID{a, b}, n.Now()}
	if added {
		n.Counters.AddressClashes++
		if n.clashNews.Take(n.Now()) {
			kind := AddressClash
			if a == b {
				kind = IdentityClash
			}
			n.Notify(Event{Kind: kind, Peer: a, Other: b, Addr: addr})
		}
	}
}

// Vacate forgets who has an address, and any clash over it, because a node has moved away from it.
func (d *Directory) Vacate(addr netip.Addr) {
	d.owners.Delete(addr)
	d.clashes.Delete(addr)
}

// Known returns what a node has said that it goes by.
func (n *Node) Known(id wire.ID) wire.Identity {
	if id == n.ID {
		return n.Identity()
	}
	if known := n.identities.Get(id); known != nil {
		return *known
	}
	return wire.Identity{}
}

// Clashes returns the recent clashes.
func (n *Node) Clashes() []status.Clash {
	list := []status.Clash{}
	for addr, c := range n.clashes.All() {
		list = append(list, status.Clash{Addr: addr, Nodes: c.nodes, Age: n.Since(c.seen).Seconds()})
	}
	return list
}

// Owner returns the node that has an address, if that is known.
func (d *Directory) Owner(addr netip.Addr) (wire.ID, bool) {
	if addr.Is6() {
		return wire.IDOf(addr)
	}
	if c := d.owners.Get(addr); c != nil {
		return c.owner, true
	}
	return wire.ID{}, false
}

// Describe returns what is known of a node that is at place.
func (n *Node) Describe(id wire.ID, place wire.Place) status.Node {
	identity := n.Known(id)
	d := status.Node{ID: id, Name: identity.Name, IPv6: id.IPv6(), IPv4: identity.IPv4, Estimated: place.Estimated}
	if place.Exact() {
		d.Position = new(place.Reported().Point)
	}
	return d
}

// DescribeSelf is Describe for this node. A fix that routing has set aside is still the one to show.
func (n *Node) DescribeSelf() status.Node {
	if n.Fix.Known {
		return n.Describe(n.ID, n.Fix)
	}
	return n.Describe(n.ID, n.Place)
}

// DescribeNeighbor returns what is known of a neighbour that was last heard at a time and place.
func (n *Node) DescribeNeighbor(id wire.ID, place wire.Place, heard clock.Time, quality float64) status.Neighbor {
	s := status.Neighbor{Node: n.Describe(id, place), Quality: quality, Age: n.Since(heard).Seconds()}
	if place.Exact() && n.Place.Exact() {
		s.Distance = new(n.DistanceTo(place.Point))
	}
	return s
}
