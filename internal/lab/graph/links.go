package graph

import (
	"cmp"
	"math"
	"strings"
)

type rawLink struct {
	spot

	Source, Target id
	Type           string
	SourceTQ       *number `json:"source_tq"`
	TargetTQ       *number `json:"target_tq"`
	Cost           *number
	Properties     struct {
		Type, Status string
		// OLSR's link quality is how well the source hears the target, and the neighbour's is the reverse.
		LQ, NLQ             *number
		LinkQuality         *number `json:"link_quality"`
		NeighborLinkQuality *number `json:"neighbor_link_quality"`
	}
}

func kindOf(name string) Kind {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "vpn", "tunnel", "fastd", "l2tp", "wireguard":
		return Tunnel
	case "other", "cable", "wired", "ethernet", "fiber":
		return Cable
	}
	return Radio
}

func (b *builder) addLink(raw *rawLink) error {
	from, err := b.end(raw, "source", raw.Source)
	if err != nil {
		return err
	}
	to, err := b.end(raw, "target", raw.Target)
	if err != nil || from == leftOut || to == leftOut || from == to || raw.Properties.Status == "down" { // OpenWISP keeps links that are gone
		return err
	}
	kind := kindOf(cmp.Or(raw.Type, raw.Properties.Type))
	quality, err := b.quality(raw, kind)
	if err != nil {
		return err
	}
	own, link := 0, Link{[2]int{from, to}, kind, quality}
	if from > to {
		own, link = 1, Link{[2]int{to, from}, kind, [2]float64{quality[1], quality[0]}}
	}
	key := linkKey{link.Ends, kind}
	switch i, known := b.joined[key]; {
	case !known:
		b.joined[key], b.Links = len(b.Links), append(b.Links, link)
	case b.doc.format() == netJSON && !b.listed[[2]int{from, to}]: // the way back, with a cost of its own
		b.Links[i].Quality[own] = quality[0]
	case quality[0]*quality[1] > b.Links[i].Quality[0]*b.Links[i].Quality[1]: // the better of two radios
		b.Links[i] = link
	}
	b.listed[[2]int{from, to}] = true
	return nil
}

// end returns the node at one end of a link.
func (b *builder) end(raw *rawLink, which string, name id) (int, error) {
	i, known := b.index[name]
	switch {
	case name == "":
		return 0, raw.errorf("it has no %q", which)
	case known:
		return i, nil
	case b.doc.format() == meshviewer: // maps hide some nodes, and keep their links
		return leftOut, nil
	case b.doc.format() == netJSON:
		return 0, raw.errorf(`its %s %q is not among the "nodes"`, which, name)
	case len(b.Nodes) == maxNodes:
		return 0, raw.errorf("there are more nodes than the limit of %d", maxNodes)
	}
	b.index[name], b.Nodes = len(b.Nodes), append(b.Nodes, Node{Name: string(name)})
	return b.index[name], nil
}

// quality returns that from the source to the target, and back.
func (b *builder) quality(raw *rawLink, kind Kind) ([2]float64, error) {
	p := &raw.Properties
	there, back := cmp.Or(raw.SourceTQ, p.NLQ, p.NeighborLinkQuality), cmp.Or(raw.TargetTQ, p.LQ, p.LinkQuality)
	if there == nil && back == nil {
		q, err := b.qualityOfCost(raw)
		return [2]float64{q, q}, err
	}
	quality := [2]float64{float64(*cmp.Or(there, back)), float64(*cmp.Or(back, there))}
	for _, q := range quality {
		if q < 0 || q > 1 {
			return quality, raw.errorf("its quality is %v, but must be from 0 to 1", q)
		}
	}
	if kind != Radio && min(quality[0], quality[1]) == 0 { // a server that tells the map nothing
		quality[0], quality[1] = max(quality[0], quality[1]), max(quality[0], quality[1])
	}
	return quality, nil
}

// qualityOfCost reads NetJSON's cost, if its metric is one of loss.
func (b *builder) qualityOfCost(raw *rawLink) (float64, error) {
	if raw.Cost == nil {
		return 1, nil
	}
	switch cost, metric := float64(*raw.Cost), strings.ToLower(b.doc.metric); {
	case cost < 0:
		return 0, raw.errorf("its cost is %v, but cannot be negative", cost)
	case strings.Contains(metric, "etx"):
		return math.Sqrt(min(1, b.perfect/cost)), nil
	case metric == "tq":
		return min(cost, 1/cost), nil // batadv-vis writes the inverse
	}
	return 1, nil
}

// perfectETX returns the cost of a link without loss: 1, or in the whole numbers of olsrd and Babel 1024 and 256.
func perfectETX(links []rawLink) float64 {
	least := math.Inf(1)
	for i := range links {
		if cost := links[i].Cost; cost != nil {
			least = min(least, float64(*cost))
		}
	}
	switch {
	case least >= 1024:
		return 1024
	case least >= 96: // Babel's cost of a cable
		return 256
	}
	return 1
}
