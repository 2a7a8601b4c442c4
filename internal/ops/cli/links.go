package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"terminode/internal/host/radio"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/internal/wire"
)

func showInterfaces(t table, s *control.Status) {
	if len(s.Interfaces) == 0 { // an older daemon
		t.row("Radio", radioLine(s.Radio))
	}
	for i, in := range s.Interfaces {
		switch {
		case i >= len(s.Devices):
			showPeers(t, s)
		case in.Medium == status.Cable:
			t.row("Cable", radioLine(s.Devices[i]))
		case in.Up:
			t.row("Radio", radioLine(s.Devices[i])+"; "+airLine(in))
		default:
			t.row("Radio", radioLine(s.Devices[i]))
		}
	}
}

func showPeers(t table, s *control.Status) {
	if len(s.Peers) == 0 {
		t.row("Peers", "none is heard")
	}
	for _, p := range s.Peers {
		who := "a node"
		if i := slices.IndexFunc(s.Neighbors, func(n status.Neighbor) bool { return n.ID == p.ID }); i >= 0 {
			who = s.Neighbors[i].Called()
		}
		switch {
		case p.Problem != "":
			t.row("Peer", p.Peer+": "+p.Problem)
		case p.Peer != "":
			t.row("Peer", fmt.Sprintf("%s answers at %s", who, p.Peer))
		default:
			t.row("Peer", fmt.Sprintf("%s calls from %v", who, p.Endpoint))
		}
	}
}

func radioLine(r control.Radio) string {
	if !r.Up {
		return "down: " + r.Problem
	}
	line := r.Interface + " is up"
	if r.SSID != "" {
		line += fmt.Sprintf(" in %q on channel %d", r.SSID, r.Channel)
	}
	if r.JoinedCell == radio.Mesh {
		line += " by 802.11s"
	}
	if r.JoinedWidth != 0 {
		line += fmt.Sprintf(", %d MHz", r.JoinedWidth)
	}
	if r.BSSID != (wire.ID{}) {
		line += ", BSSID " + r.BSSID.String()
	}
	if r.Isolated {
		line += ", isolated"
	}
	return line
}

func airLine(in status.Interface) string {
	return fmt.Sprintf("%s of the air is in use, %s by this node", percent(in.AirShare), percent(in.Sending))
}

func showAir(w io.Writer, interfaces []status.Interface) {
	for _, in := range interfaces {
		if in.Up && in.Medium == status.Radio {
			fmt.Fprintf(w, "On %s %s.\n", plain(in.Name), airLine(in))
		}
	}
}

// linksCell has the link in use first. A cable's rate is not measured, so it is not shown.
func linksCell(links []status.NeighborLink) string {
	var cells []string
	for _, l := range links {
		cell := l.Interface
		switch {
		case l.Measured:
			cell += " " + megabits(l.Rate)
		case l.Medium != status.Cable:
			cell += " ~" + megabits(l.Rate)
		}
		if l.InUse {
			cells = slices.Insert(cells, 0, cell)
		} else {
			cells = append(cells, cell)
		}
	}
	return strings.Join(cells, ", ")
}

func hopLink(h status.Hop) string {
	if h.Medium == nil || h.Rate == nil || *h.Medium == status.Cable {
		return optional(h.Medium, status.Medium.String)
	}
	return h.Medium.String() + " " + megabits(*h.Rate)
}

func megabits(rate float64) string {
	if rate < 10 {
		return fmt.Sprintf("%.1f Mbit/s", rate)
	}
	return fmt.Sprintf("%.0f Mbit/s", rate)
}
