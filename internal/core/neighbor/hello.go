package neighbor

import (
	"time"

	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
	"terminode/internal/base/table"
	"terminode/internal/core/budget"
	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// The interval doubles while nothing changes, as in Trickle (RFC 6206), and shrinks when something does.
const (
	startInterval = 250 * time.Millisecond
	busyInterval  = time.Second
	restInterval  = 8 * time.Second
	// longestInterval bounds how late a change is noticed in the largest crowd.
	longestInterval = 25 * time.Second
	// metricInterval keeps the metrics of streams fresh. News of them may go each newsGap, after a burst of newsBurst.
	metricInterval = 2 * time.Second
	newsGap        = 200 * time.Millisecond
	newsBurst      = 5
	// crowd is the number of neighbours beyond which a node speaks less often.
	crowd = 20
	// stride is how many metres a moving node covers between HELLOs, where busyInterval allows.
	stride = 20
	// A node that is further than stray metres from where its last HELLO puts it sends another.
	stray = 40
	// startSolicits is how many of a starting node's HELLOs ask for answers, since some are lost.
	startSolicits = 2
	// The bytes of a HELLO, and of each link in it.
	helloSize, linkSize = 20, 5
)

// Air is the link layer, as HELLOs use it.
type Air interface {
	NewFrame() wire.Frame
	// Announce broadcasts a frame on one port.
	Announce(p *Port, f wire.Frame)
	// BroadcastTime returns how long a broadcast of some bytes holds the air.
	BroadcastTime(size int) time.Duration
}

// A Mode is a forwarding mode, which has a part of its own in each HELLO.
type Mode interface {
	// Metrics appends those that the next HELLO is to hold.
	Metrics(dst []wire.Metric) []wire.Metric
	// MetricsHeard tells that a neighbour has renewed or withdrawn its own.
	MetricsHeard(*Node)
}

// Hellos times, fills, sends and takes the HELLOs by which a Table measures its links.
type Hellos struct {
	table *Table
	air   Air
	mode  Mode
	timer *beacon.Timer
	locus *locus

	sent, heard wire.Hello
	news        table.Bucket
	newsLeaves  clock.Time
}

// StartHellos has a table measure its links, from the first Greet on.
func StartHellos(t *Table, editor node.Editor, air Air, mode Mode) *Hellos {
	n := t.node
	h := &Hellos{table: t, air: air, mode: mode, locus: newLocus(t, editor), news: table.Bucket{Burst: newsBurst}}
	h.timer = beacon.NewTimer(n, pace{h}, h.send)
	n.HandleMessages(h.receive, wire.TypeHello)
	n.Met.On(func(wire.ID) { h.hurry() })
	n.Moved.On(h.moved)
	return h
}

// Greet sends HELLOs in quick succession, and asks the neighbours for theirs.
func (h *Hellos) Greet() { h.timer.Greet(startSolicits) }

func (h *Hellos) send() {
	t, n, hello := h.table, h.table.node, &h.sent
	t.Survey()
	introduce := h.timer.Next(hello)
	hello.Place, hello.NoGroups, hello.Metrics = n.PlaceNow(), t.noGroups, h.mode.Metrics(hello.Metrics[:0])
	for _, p := range t.ports {
		hello.Sending = wire.PercentOf(p.Sending.Rate(n.Now()))
		t.list(hello, p)
		b, start := h.air.NewFrame().Begin()
		f := wire.End(hello.Append(b), start, wire.TypeHello)
		if introduce {
			f = n.AppendIdentity(f)
		}
		h.air.Announce(p, f)
	}
}

func (h *Hellos) receive(in node.Message) error {
	hello, l := &h.heard, h.table.ports[in.Port].Link(in.Addr)
	if err := hello.Parse(in.Body); err != nil || l == nil {
		return err
	}
	hadMetrics := len(l.Node.Metrics) > 0
	h.table.hear(l, hello)
	h.locus.heard(l)
	if hadMetrics || len(hello.Metrics) > 0 {
		h.mode.MetricsHeard(l.Node)
	}
	if hello.Solicit {
		h.timer.Answer(in.From)
	}
	return nil
}

// stretch makes an interval grow with the crowd, so that HELLOs keep to their part of the air.
func (h *Hellos) stretch(d time.Duration) time.Duration {
	neighbors := len(h.table.nodes)
	least := budget.Hellos.Gap(h.air.BroadcastTime(helloSize+linkSize*len(h.sent.Links)), neighbors+1)
	return min(longestInterval, max(least, d*time.Duration(max(crowd, neighbors))/crowd))
}

type pace struct{ *Hellos }

func (p pace) AnswerTime() time.Duration { return p.stretch(beacon.AnswerTime) }

func (p pace) Interval(last time.Duration) time.Duration {
	n, longest := p.table.node, restInterval
	if speed := n.Place().Velocity.Len(); speed > stride/restInterval.Seconds() {
		longest = time.Duration(stride / speed * float64(time.Second))
	}
	if len(p.sent.Metrics) > 0 {
		longest = min(longest, metricInterval)
	}
	if !n.Uses(node.HelloPacing) {
		longest = 0
	}
	return min(max(2*last, p.stretch(startInterval)), max(longest, p.stretch(busyInterval)))
}

// hurry goes back to the pace for a neighbourhood that changes.
func (h *Hellos) hurry() { h.timer.Hurry(h.stretch(busyInterval)) }

// Soon sends the next HELLO as early as the crowd allows, since the mode has news.
func (h *Hellos) Soon() {
	n := h.table.node
	if n.Now() < h.newsLeaves {
		return
	}
	h.news.Every = h.stretch(newsGap)
	h.newsLeaves = max(n.Now(), h.news.Ready()).Add(n.Jitter(h.news.Every / 8))
	h.news.Spend(n.Now(), 1)
	h.timer.By(h.newsLeaves, h.stretch(busyInterval))
}

// moved hurries the next HELLO if the last one no longer tells where the node is.
func (h *Hellos) moved(place wire.Place) {
	told := h.sent.Place
	if told.Known != place.Known || told.Estimated != place.Estimated ||
		place.Known && geo.Distance(told.After(h.timer.Age().Seconds()), place.Point) > stray {
		h.hurry()
	}
}
