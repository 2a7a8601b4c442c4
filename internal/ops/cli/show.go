package cli

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"terminode/internal/base/geo"
	"terminode/internal/drop"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/wire"
)

func showStatus(w io.Writer, s *control.Status) {
	t := newTable(w)
	defer t.Flush()
	var addresses []string
	identity := s.Self.Name
	if s.Self.IPv6.IsValid() {
		identity += fmt.Sprintf(" (%v)", s.Self.ID)
		addresses = append(addresses, s.Self.IPv6.String())
	}
	if s.Self.IPv4.IsValid() {
		addresses = append(addresses, s.Self.IPv4.String())
	}
	security := "open, not encrypted"
	if s.Keys > 0 {
		security = "encrypted, " + count(s.Keys, "key")
	}
	c := s.Counters
	t.row("Node", identity)
	t.row("Addresses", cmp.Or(strings.Join(addresses, ", "), "none yet")+" on "+s.TUN)
	if s.LAN.IsValid() {
		t.row("LAN", s.LAN.String())
	}
	t.row("Forwarding", fmt.Sprintf("%v, %s", s.Mode, security))
	showKeys(t, s)
	showInterfaces(t, s)
	t.row("Position", positionLine(s))
	t.row("Mesh", strings.Join([]string{count(len(s.Neighbors), "neighbour"), count(len(s.Routes), "route"), count(len(s.Gateways), "gateway route")}, ", "))
	t.row("Packets", fmt.Sprintf("%d sent, %d received, %d retransmitted", c.Originated, c.Delivered, c.Retransmitted))
	if s.Groups.Off || c.Groups != (status.GroupCounters{}) {
		t.row("Groups", groupsLine(&s.Groups, c.Groups))
	}
	t.row("Drops", dropsLine(c.Drops))
	t.row("Daemon", fmt.Sprintf("%s, up %s", s.Version, age(s.Uptime)))
	if s.Radio.BSSIDMismatch || slices.ContainsFunc(s.Devices, func(r control.Radio) bool { return r.BSSIDMismatch }) {
		t.row("Warning", "the radio does not use the mesh's BSSID, so the mesh may be split; run terminoded doctor")
	}
	for _, warning := range slices.Concat(s.Warnings, s.Groups.Warnings()) {
		t.row("Warning", warning)
	}
	for _, f := range s.Findings {
		if f.Result != status.OK {
			t.row("Warning", f.Text)
		}
	}
	const mostStrangers = 5
	for _, stranger := range s.Strangers[:min(len(s.Strangers), mostStrangers)] {
		t.row("Warning", fmt.Sprintf("neighbour %v %s", stranger.ID, estrangement(stranger)))
	}
	if more := len(s.Strangers) - mostStrangers; more > 0 {
		t.row("Warning", fmt.Sprintf("and %d more, which terminoded neighbors lists", more))
	}
	for _, clash := range s.Clashes {
		if clash.Nodes[0] == clash.Nodes[1] {
			t.row("Warning", fmt.Sprintf("two nodes have the MAC address %v", clash.Nodes[0]))
			continue
		}
		t.row("Warning", fmt.Sprintf("%v and %v both have the address %v", clash.Nodes[0], clash.Nodes[1], clash.Addr))
	}
}

func positionLine(s *control.Status) string {
	source := cmp.Or(s.GPS.Device, s.GPS.Source)
	switch {
	case s.GPS.Fix && s.FixOff > 0:
		return fmt.Sprintf("%s (%s), doubted: it is %s from the neighbours", optional(s.Self.Position, geo.Point.String), source, metres(s.FixOff))
	case s.GPS.Fix:
		return fmt.Sprintf("%s (%s)", position(s.Self), source)
	case s.Self.Estimated:
		return "near its neighbours; no fix: " + s.GPS.Problem
	}
	return "no fix: " + s.GPS.Problem
}

func groupsLine(g *status.Groups, c status.GroupCounters) string {
	if g.Off {
		return "off"
	}
	line := fmt.Sprintf("%d sent, %d received, %d relayed; %s of the air", c.Originated, c.Delivered, c.Relayed+c.Repaired, percent(g.Air))
	if len(g.Flows) > 0 && g.Flows[0].Air >= 0.01 {
		line += fmt.Sprintf(", %s by %s to %v", percent(g.Flows[0].Air), g.Flows[0].Source.Called(), g.Flows[0].Group)
	}
	return line
}

func dropsLine(drops map[drop.Reason]uint64) string {
	var parts []string
	for _, reason := range slices.SortedFunc(maps.Keys(drops), func(a, b drop.Reason) int {
		return cmp.Or(cmp.Compare(drops[b], drops[a]), cmp.Compare(a, b))
	}) {
		parts = append(parts, fmt.Sprintf("%d %v", drops[reason], reason))
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}

func estrangement(s status.Stranger) string {
	switch {
	case s.Reason == drop.WrongKey:
		return "has another key"
	case s.Mode != nil:
		return fmt.Sprintf("forwards with %v, which this node's mode cannot work with", s.Mode)
	case s.Reason == drop.Version:
		return "speaks another wire format: upgrade the node with the older release"
	}
	return "is refused: " + s.Reason.String()
}

func showNeighbors(w io.Writer, s *control.Status) {
	switch {
	case len(s.Neighbors) > 0:
		header := []string{"NAME", "ID", "ADDRESS", "POSITION", "DISTANCE", "QUALITY", "HEARD"}
		if slices.ContainsFunc(s.Neighbors, func(n status.Neighbor) bool { return len(n.Links) > 0 }) {
			header = append(header, "LINKS")
		}
		t := newTable(w, header...)
		for _, n := range s.Neighbors {
			t.row(n.Name, n.ID.String(), address(n.Node), position(n.Node), distanceTo(n.Node, n.Distance), percent(n.Quality), age(n.Age), linksCell(n.Links))
		}
		t.Flush()
		showAir(w, s.Interfaces)
	case len(s.Devices) > 0 && !slices.ContainsFunc(s.Interfaces, func(i status.Interface) bool { return i.Up }):
		fmt.Fprintf(w, "No neighbours, because %s is down: %s.\n", plain(s.Radio.Interface), plain(s.Radio.Problem))
	case s.Mode == wire.CBF:
		fmt.Fprintln(w, "No neighbours are listed, because cbf keeps no table of them.")
	default:
		fmt.Fprintln(w, "No neighbours. terminoded doctor looks for the reason.")
	}
	for _, stranger := range s.Strangers {
		fmt.Fprintf(w, "%v is in range but %s.\n", stranger.ID, estrangement(stranger))
	}
}

func showRoutes(w io.Writer, s *control.Status) {
	if len(s.Routes) == 0 {
		fmt.Fprintln(w, "No routes. They are found when there is traffic.")
	} else {
		names := map[wire.ID]string{{}: ""}
		for _, n := range s.Neighbors {
			names[n.ID] = n.Called()
		}
		t := newTable(w, "NAME", "ADDRESS", "POSITION", "VIA", "HOPS", "AGE")
		for _, r := range s.Routes {
			via, named := names[r.Via]
			if !named {
				via = r.Via.String()
			}
			t.row(r.Name, address(r.Node), position(r.Node), via, hops(r.Hops), age(r.Age))
		}
		t.Flush()
	}
	showPaths(w, s.Routes)
	if len(s.Gateways) > 0 {
		fmt.Fprintln(w)
		t := newTable(w, "PREFIX", "GATEWAY", "HOPS", "IN USE", "AGE")
		for _, g := range s.Gateways {
			t.row(g.Prefix.String(), g.Called(), hops(g.Hops), yesNo(g.InUse), age(g.Age))
		}
		t.Flush()
	}
}

func showPaths(w io.Writer, routes []status.Route) {
	if !slices.ContainsFunc(routes, func(r status.Route) bool { return len(r.Paths) > 0 }) {
		return
	}
	fmt.Fprintln(w)
	t := newTable(w, "PATH TO", "FOUND BY", "IN USE", "DELIVERY", "AGE", "ANCHORS")
	defer t.Flush()
	for _, r := range routes {
		for _, p := range r.Paths {
			var anchors []string
			for _, a := range p.Anchors {
				anchors = append(anchors, a.String())
			}
			t.row(r.Called(), p.Origin.String(), yesNo(p.InUse), optional(p.Delivery, percent), age(p.Age), strings.Join(anchors, " > "))
		}
	}
}

func hops(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func showTrace(w io.Writer, trace status.Trace) {
	header := []string{"HOP", "NAME", "ADDRESS", "POSITION", "DISTANCE", "QUALITY", "TIME", "CHOSEN AS"}
	if slices.ContainsFunc(trace.Hops, func(h status.Hop) bool { return h.Medium != nil }) {
		header = append(header, "LINK", "AIR")
	}
	t := newTable(w, header...)
	last := "this node"
	for i, h := range trace.Hops {
		t.row(strconv.Itoa(i), h.Name, address(h.Node), position(h.Node), distanceTo(h.Node, h.Distance),
			optional(h.Quality, percent), optional(h.RTT, milliseconds), optional(h.Choice, status.Choice.String), hopLink(h), optional(h.AirShare, percent))
		if i > 0 {
			last = h.Called()
		}
	}
	t.Flush()
	switch hops := count(max(0, len(trace.Hops)-1), "hop"); {
	case trace.Gateway && trace.Reached:
		fmt.Fprintf(w, "Reached %s through its gateway, %s, in %s.\n", plain(trace.Target), plain(last), hops)
		return
	case trace.Gateway:
		fmt.Fprintf(w, "The probe got to the gateway, %s, in %s, but %s does not answer a ping.\n", plain(last), hops, plain(trace.Target))
		return
	case trace.Reached:
		fmt.Fprintf(w, "Reached %s in %s.\n", plain(trace.Target), hops)
		return
	}
	fmt.Fprintf(w, "Did not reach %s. The probe stopped at %s: %v (%s).\n", plain(trace.Target), plain(last), trace.Reason, trace.Meaning())
	showToward(w, trace, last)
}

// showToward says how much of the way to the target's last fix is left.
func showToward(w io.Writer, trace status.Trace, last string) {
	if trace.Toward == nil || trace.Toward.Position == nil {
		return
	}
	line := fmt.Sprintf("The last known place of %s is %v", trace.Toward.Called(), trace.Toward.Position)
	if n := len(trace.Hops); n > 0 && trace.Hops[n-1].Position != nil {
		line += fmt.Sprintf(", %s from %s", metres(geo.Distance(*trace.Hops[n-1].Position, *trace.Toward.Position)), last)
	}
	fmt.Fprintln(w, plain(line)+".")
}
