package neighbor

import (
	"slices"
	"time"

	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/core/node"
	"terminode/internal/drop"
	"terminode/internal/status"
	"terminode/internal/wire"
)

const (
	// MaxNodes bounds a Table, and maxLinks the links to one node.
	MaxNodes = 1024
	maxLinks = 8

	// A link is forgotten after this many missing HELLOs and forgetAfter of silence.
	forgetHellos = 6
	forgetAfter  = 5 * time.Second
	outageHellos = 2
	sweepEvery   = time.Second
	// surveyEvery is how long the neighbours' predicted places and qualities are reused.
	surveyEvery = 25 * time.Millisecond
)

// A Table holds a node's neighbours, by rising Tag.
type Table struct {
	// Reach is the radio's range in metres, as learnt.
	Reach float64
	// Here is where this node was at the last survey.
	Here geo.Space

	node            *node.Node
	ports           []*Port
	noGroups        bool
	keys            []uint64 // apart from the nodes, so that a search stays in the cache
	nodes           []*Node
	surveyed, swept clock.Time

	measures, predicts bool // off only in ablations
}

// NewTable returns an empty table.
func NewTable(n *node.Node) *Table {
	return &Table{
		Reach: node.DefaultRange, node: n,
		measures: n.Uses(node.LinkQuality), predicts: n.Uses(node.Prediction),
	}
}

// AddPort makes p the table's next port.
func (t *Table) AddPort(p *Port) { t.ports = append(t.ports, p) }

// HasWires reports whether any port is a cable or a tunnel.
func (t *Table) HasWires() bool {
	return slices.ContainsFunc(t.ports, func(p *Port) bool { return p.Medium != status.Radio })
}

// SetGroups sets whether this node takes and relays groups, which its HELLOs tell.
func (t *Table) SetGroups(carried bool) { t.noGroups = !carried }

// CarriesGroups returns what SetGroups has set.
func (t *Table) CarriesGroups() bool { return !t.noGroups }

// keyOf orders by tag. The ID's low bits tell nodes with one tag apart.
func keyOf(id wire.ID) uint64 { return uint64(id.Tag())<<40 | id.Uint64()&(1<<40-1) }

// Nodes returns the neighbours. The slice is valid until the table changes.
func (t *Table) Nodes() []*Node { return t.nodes }

// Get returns a neighbour, or nil.
func (t *Table) Get(id wire.ID) *Node {
	if i, ok := slices.BinarySearch(t.keys, keyOf(id)); ok {
		return t.nodes[i]
	}
	return nil
}

// ByTag returns a neighbour, or nil.
func (t *Table) ByTag(tag wire.Tag) *Node {
	if i, _ := slices.BinarySearch(t.keys, uint64(tag)<<40); i < len(t.keys) && t.nodes[i].Tag == tag {
		return t.nodes[i]
	}
	return nil
}

// Meet returns the link that a frame has just come by, or nil if there is no room for it.
func (t *Table) Meet(p *Port, addr wire.Addr, id wire.ID) (l *Link, added bool) {
	if l = p.links[addr]; l == nil || l.Node.ID != id {
		if t.node.Since(t.swept) >= sweepEvery {
			t.sweep()
		}
		if l, added = t.Add(p, addr, id), true; l == nil {
			return nil, false
		}
	}
	// A wire that was silent for long has been mended, and is no lossy link.
	if l.Wired() && l.reception.Overdue(t.node.Now())-l.reception.Overdue(l.spoke) >= outageHellos {
		l.reception, l.outbound, l.record, l.trust, added = beacon.Reception{}, 0, record{}, trust{}, true
	}
	missed := l.misses > 0
	if l.spoke, l.misses = t.node.Now(), 0; missed || added {
		t.assess(l.Node)
	}
	return l, added
}

// Add makes a link, in place of any other to the address. It returns nil if there is no room.
func (t *Table) Add(p *Port, addr wire.Addr, id wire.ID) *Link {
	i, known := slices.BinarySearch(t.keys, keyOf(id))
	if known && len(t.nodes[i].Links) >= maxLinks || !known && len(t.nodes) >= MaxNodes {
		t.node.Count(drop.TableFull)
		return nil
	}
	if !known {
		t.keys, t.nodes = slices.Insert(t.keys, i, keyOf(id)), slices.Insert(t.nodes, i, &Node{ID: id, Tag: id.Tag()})
	}
	if p.links == nil {
		p.links = map[wire.Addr]*Link{}
	}
	if former := p.links[addr]; former != nil {
		former.misses = maxMisses
		t.assess(former.Node)
	}
	nb := t.nodes[i]
	l := &Link{Node: nb, Port: p, Addr: addr}
	p.links[addr], nb.Links = l, append(nb.Links, l)
	t.assess(nb)
	return l
}

// Survey brings every neighbour's place and links up to date.
func (t *Table) Survey() {
	if n := t.node; n.Since(t.surveyed) >= surveyEvery || n.PlaceTime() >= t.surveyed {
		t.Resurvey()
	}
}

// Resurvey is Survey after something that the table cannot see, such as a port going down.
func (t *Table) Resurvey() {
	t.surveyed = t.node.Now()
	t.locateSelf()
	t.sweep()
	for _, nb := range t.nodes {
		t.assess(nb)
	}
}

func (t *Table) sweep() {
	t.swept = t.node.Now()
	kept := 0
	for i, nb := range t.nodes {
		if slices.ContainsFunc(nb.Links, t.gone) && !t.prune(nb) {
			continue
		}
		t.keys[kept], t.nodes[kept] = t.keys[i], nb
		kept++
	}
	clear(t.nodes[kept:])
	t.keys, t.nodes = t.keys[:kept], t.nodes[:kept]
}

func (t *Table) gone(l *Link) bool {
	n := t.node
	return n.Since(max(l.spoke, l.Used)) > forgetAfter && (l.ARQ == nil || l.ARQ.Idle()) &&
		(!l.reception.Heard() || l.reception.Overdue(n.Now()) > forgetHellos)
}

// prune removes a neighbour's links that are gone, and reports whether any are left.
func (t *Table) prune(nb *Node) bool {
	nb.Links = slices.DeleteFunc(nb.Links, func(l *Link) bool {
		gone := t.gone(l)
		if gone && l.Port.links[l.Addr] == l {
			delete(l.Port.links, l.Addr)
		}
		return gone
	})
	if len(nb.Links) > 0 {
		t.assess(nb)
	}
	return len(nb.Links) > 0
}

func (t *Table) locateSelf() {
	n := t.node
	t.Here = n.Plane().Origin()
	if n.Place().Velocity != (geo.Vec{}) && t.predicts {
		t.Here = t.Here.Add(n.Plane().Lift(n.Coasted()))
	}
}

// Describe returns the neighbours that are probably still there.
func (t *Table) Describe() (list []status.Neighbor) {
	t.Survey()
	for _, nb := range t.nodes {
		var links []status.NeighborLink
		var spoke clock.Time
		for _, l := range nb.Links {
			if t.present(l) {
				spoke = max(spoke, l.spoke)
				links = append(links, status.NeighborLink{
					Interface: l.Port.Name, Medium: l.Port.Medium, Addr: l.Addr, Quality: l.Measured(),
					Rate: l.Mbits, Measured: l.count >= enoughTimings || l.hint > 0, InUse: l == nb.Best,
				})
			}
		}
		if links != nil {
			s := t.node.DescribeNeighbor(nb.ID, nb.Place, spoke, nb.Best.Measured())
			s.Links = links
			list = append(list, s)
		}
	}
	return list
}

func (t *Table) present(l *Link) bool { return l.reception.Presence(t.node.Now(), l.spoke) > Weak }

// Sending returns the share of the time that the neighbours on a port say they send.
func (t *Table) Sending(p *Port) (share float64) {
	for _, nb := range t.nodes {
		for _, l := range nb.Links {
			if l.Port == p && t.present(l) {
				share += l.sending
			}
		}
	}
	return share
}
