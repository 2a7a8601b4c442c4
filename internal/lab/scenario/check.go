package scenario

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"terminode/internal/base/tomlfile"
	"terminode/internal/base/townmap"
	"terminode/internal/core/node"
	"terminode/internal/lab/track"
)

// A checker keeps the first mistake in a scenario, with its line.
type checker struct {
	s          *Scenario
	file       *tomlfile.File
	dir        string
	overridden map[string]Setting
	trackFiles map[trackFile][]track.Track
	members    map[string][]string // the nodes that each name stands for
	wireNames  map[string]int      // how many wires have each
	err        error
}

// fail reports a numbered key, such as "nodes.0.count". The text follows the key's name.
func (c *checker) fail(key, format string, args ...any) {
	if c.err != nil {
		return
	}
	text := key[strings.LastIndexByte(key, '.')+1:] + " " + fmt.Sprintf(format, args...)
	if setting, ok := c.overridden[key]; ok {
		c.err = fmt.Errorf("%v: %s", setting, text)
	} else {
		c.err = c.file.Errorf(key, "%s", text)
	}
}

// given reports whether the text or a setting has a key.
func (c *checker) given(key string) bool {
	_, overridden := c.overridden[key]
	return overridden || c.file.Has(key)
}

func (c *checker) between(key string, value, low, high float64) {
	if !(low <= value && value <= high) {
		plain := func(v float64) string { return strconv.FormatFloat(v, 'g', 12, 64) }
		state := "is " + plain(value)
		if value == 0 && !c.given(key) {
			state = "is missing"
		}
		c.fail(key, "%s, but must be from %s to %s", state, plain(low), plain(high))
	}
}

func (c *checker) during(key string, d Duration, low, high time.Duration) {
	if d.Duration < low || d.Duration > high {
		c.fail(key, "is %v, but must be from %v to %v", d, low, high)
	}
}

func (c *checker) place(key string, p Place) {
	if p != nil && len(p) != 2 {
		c.fail(key, "needs two numbers, as in [100, 250]: metres to the east and to the north")
	}
	for _, v := range p {
		c.between(key, v, -maxDistance, maxDistance)
	}
}

// check stops after each part that has a mistake, since later parts rely on it.
func (c *checker) check() {
	for _, part := range []func(){c.times, c.radio, c.towns, c.nodes, c.routing, c.wires, c.traffic, c.events, c.expectations} {
		if c.err == nil {
			part()
		}
	}
}

func (c *checker) times() {
	s := c.s
	c.during("warmup", s.Warmup, 0, MaxDuration)
	c.during("drain", s.Drain, 0, MaxDuration)
	c.during("duration", s.Duration, time.Millisecond, MaxDuration)
	if s.End() > MaxDuration {
		c.fail("duration", "makes the run last %v with warmup and drain, but the limit is %v", s.End(), MaxDuration)
	}
	c.during("count-from", s.CountFrom, 0, s.Duration.Duration)
	c.during("aids.location-age", s.Aids.LocationAge, 0, MaxDuration)
}

func (c *checker) routing() {
	r := &c.s.Routing
	if problem := r.Check(); problem != nil {
		c.fail("routing."+problem.Key, "is wrong: %s", problem.Text)
	}
	if r.Anchors == node.GMPD && r.Map == "" && len(c.s.Towns) == 0 {
		c.fail("routing.anchors", "= gmpd needs a map: add [[towns]] to the scenario, or give --map")
	}
	// The world supplies a map of the towns, so any will do here.
	routing := c.s.NodeRouting()
	routing.Map = &townmap.Map{Towns: make([]townmap.Town, 1)}
	if err := routing.CheckAnchors(); err != nil {
		c.fail("routing.anchors", "cannot be used: %v", err)
	}
}

func (c *checker) towns() {
	if len(c.s.Towns) > maxTowns {
		c.fail("towns", "has %d entries, but the limit is %d", len(c.s.Towns), maxTowns)
		return
	}
	index := c.s.townIndex()
	for i, t := range c.s.Towns {
		key := fmt.Sprintf("towns.%d.", i)
		if t.Name == "" || index[t.Name] != i {
			c.fail(key+"name", "must be given, and differ from that of the other towns")
		}
		c.place(key+"at", t.At)
		c.between(key+"size", t.Size, 1, maxDistance)
		for _, other := range t.Highways {
			if j, ok := index[other]; !ok || j == i {
				c.fail(key+"highways", "names %q, which is not another town", other)
			}
		}
	}
}

// names returns the nodes that a key names.
func (c *checker) names(key, name string) []string {
	members, ok := c.members[name]
	if !ok {
		everyone := c.members[""]
		c.fail(key, "names %q, which is no node or group; the nodes are %s to %s", name, everyone[0], everyone[len(everyone)-1])
	}
	return members
}

func (c *checker) traffic() {
	var flows, datagrams float64
	for i, t := range c.s.Traffic {
		key := fmt.Sprintf("traffic.%d.", i)
		c.between(key+"flows", float64(*t.Flows), 0, MaxFlows-flows)
		c.between(key+"rate", *t.Rate, 0.0001, maxRate)
		c.between(key+"size", float64(*t.Size), MinSize, MaxSize)
		c.between(key+"datagrams", float64(t.Datagrams), 0, MaxDatagrams)
		c.during(key+"start", t.Start, 0, c.s.Duration.Duration)
		c.during(key+"spread", t.Spread, 0, MaxDuration)
		if t.Protocol > TCP {
			c.fail(key+"protocol", `must be "udp" or "tcp"`)
		}
		if t.Congestion > Cubic || t.Congestion != AnyCongestion && t.Protocol != TCP {
			c.fail(key+"congestion", `must be "bbr" or "cubic", and needs protocol = "tcp"`)
		}
		c.between(key+"dscp", float64(t.DSCP), 0, maxDSCP)
		c.between(key+"within", t.Within, 0, maxDistance)
		if t.Within > 0 && t.InTurn {
			c.fail(key+"within", "picks pairs at random: leave out in-turn")
		}
		if t.Group.IsValid() && (t.Within > 0 || t.InTurn) {
			c.fail(key+"group", "has no pairs to pick: leave out within and in-turn")
		}
		c.groupTraffic(key, &t)
		packets := c.bursts(key, &t)
		from, to := c.names(key+"from", t.From), c.names(key+"to", t.To)
		if *t.Flows > 0 && (len(from) == 0 || len(to) == 0 || len(from) == 1 && slices.Equal(from, to)) {
			c.fail(key+"to", "and from must leave two different nodes to choose")
		}
		each := math.Ceil(*t.Rate * (c.s.Duration.Duration - t.Start.Duration).Seconds())
		if t.Datagrams > 0 {
			each = min(each, float64(t.Datagrams))
		}
		if t.Group.IsValid() {
			each *= float64(len(to))
		}
		flows += float64(*t.Flows)
		if datagrams += each * packets * float64(*t.Flows); datagrams > MaxDatagrams {
			c.fail(key+"rate", "brings the run to %.0f datagrams, but the limit is %d", datagrams, MaxDatagrams)
		}
	}
}

// bursts returns about how many IP packets a flow sends each time.
func (c *checker) bursts(key string, t *Traffic) float64 {
	fragments := math.Ceil(float64(*t.Size) / FullSize)
	c.between(key+"burst", float64(*t.Burst), 1, math.Floor(MaxParts/(fragments+1)))
	c.between(key+"offer", t.Offer, 0, 10_000)
	switch {
	case t.Protocol == TCP && *t.Burst > 1:
		c.fail(key+"burst", `needs protocol = "udp"`)
	case t.Protocol != TCP && t.Offer > 0:
		c.fail(key+"offer", `needs protocol = "tcp"; a flow of UDP takes rate and size`)
	}
	return fragments * float64(*t.Burst)
}

func (c *checker) groupTraffic(key string, t *Traffic) {
	for _, name := range t.Listeners {
		c.names(key+"listeners", name)
	}
	c.between(key+"scope", float64(t.Scope), 0, math.MaxUint16)
	c.place(key+"scope-at", t.ScopeAt)
	switch {
	case t.ScopeAt != nil && t.Scope == 0:
		c.fail(key+"scope-at", "needs scope, the circle's radius in metres")
	case !t.Group.IsValid() && t.Scope > 0:
		c.fail(key+"scope", `needs a group, such as "239.2.3.1"`)
	case !t.Group.IsValid() && t.Listeners != nil:
		c.fail(key+"listeners", `needs a group, such as "239.2.3.1"`)
	case !t.Group.IsValid():
	case t.Listeners != nil && len(t.Listeners) == 0:
		c.fail(key+"listeners", "is empty; name some nodes, or leave it out for all")
	case !t.Group.IsMulticast() || t.Group.Is4In6() || t.Group.Zone() != "" || t.Group.IsInterfaceLocalMulticast():
		c.fail(key+"group", `is %v, but must be a multicast address such as "239.2.3.1" or "ff05::1"`, t.Group)
	case t.To != "":
		c.fail(key+"to", "cannot go with group, which reaches every node or its listeners")
	case t.Protocol == TCP:
		c.fail(key+"protocol", `must be "udp" for a group`)
	case t.IPv6 && t.Group.Is4():
		c.fail(key+"ipv6", "cannot go with an IPv4 group")
	case slices.ContainsFunc(c.s.Traffic, func(o Traffic) bool {
		return o.Group == t.Group && (o.Scope != t.Scope || !slices.Equal(o.ScopeAt, t.ScopeAt))
	}):
		c.fail(key+"group", "%v has another scope elsewhere; give each scope a group of its own", t.Group)
	}
}

func (c *checker) events() {
	total := 0
	for i, e := range c.s.Events {
		key := fmt.Sprintf("events.%d.", i)
		c.during(key+"at", e.At, -c.s.Start(), c.s.End()-c.s.Start())
		c.between(key+"speed", e.Speed, 0, maxSpeed)
		c.place(key+"to", e.To)
		onWire := e.Action == Cut || e.Action == Mend
		if onWire {
			total += c.wireEvent(key, e)
		} else {
			total += len(c.names(key+"node", e.Node))
		}
		switch {
		case e.Action == NoAction || e.Action > Mend:
			c.fail(key+"action", `must be "kill", "restart", "move", "cut" or "mend"`)
		case !onWire && e.Link != "":
			c.fail(key+"link", `needs action = "cut" or "mend"`)
		case !onWire && e.Node == "":
			c.fail(key+"node", "is missing; name a node or a group")
		case e.Action == Move && e.To == nil:
			c.fail(key+"to", "is missing; a move needs a place such as [100, 250]")
		case e.Action == Move && c.s.Graph != nil:
			c.fail(key+"action", "cannot move a node of a graph")
		case e.Action == Move && c.s.Radio.Model == Bridge:
			c.fail(key+"action", "cannot move a node of a bridge")
		case e.Action != Move && (e.To != nil || e.Speed != 0):
			c.fail(key+"action", "%q takes no place and no speed", e.Action)
		case total > maxEvents:
			c.fail(key+"node", "brings the run to %d events, one for each node of a group, but the limit is %d", total, maxEvents)
		}
	}
}

func (c *checker) expectations() {
	for _, f := range slices.Sorted(maps.Keys(c.s.Expect)) {
		if !slices.Contains(Figures, f) {
			c.fail("expect."+string(f), "is not a figure; they are %s", strings.Trim(fmt.Sprint(Figures), "[]"))
		}
	}
}
