// Package rival plays a world's movement and flows through ns-3's AODV, DSDV or OLSR.
package rival

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"time"

	"terminode/internal/base/dot11"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/ns3"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

//go:embed ns3-rival
var source embed.FS

var program = ns3.Program{
	Name: "ns3-rival", Source: source,
	Modules: []string{"aodv", "dsdv", "olsr", "internet", "traffic-control", "wifi", "propagation", "mobility", "network", "core"},
}

// A Protocol is one of ns-3's.
type Protocol string

var protocols = []Protocol{"aodv", "dsdv", "olsr"}

// Play is a sweep.Driver.
func (p Protocol) Play(ctx context.Context, w *world.World, t *figures.Tally) (*figures.Result, error) {
	if err := p.check(w); err != nil {
		return nil, err
	}
	input, err := p.input(w)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", w.Scenario.Name, err)
	}
	path, err := program.Build(ctx)
	if err != nil {
		return nil, err
	}
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, path)
	cmd.Stdin, cmd.Stderr = input, &complaints
	events, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start ns-3: %w", err)
	}
	control, err := tell(t, w.Scenario, events)
	if err != nil {
		_ = cmd.Process.Kill() // it may just have ended
	}
	if err = cmp.Or(err, cmd.Wait()); err != nil {
		return nil, fmt.Errorf("ns-3's %s: %w %.2000s", p, cmp.Or(context.Cause(ctx), err), bytes.TrimSpace(complaints.Bytes()))
	}
	r := t.Result("sim")
	r.Daemon, r.Forwarding, r.Losses = string(p), "", nil
	if arrived := r.Values[scenario.Arrived]; arrived > 0 {
		r.Values[scenario.RoutingLoad] = float64(control) / arrived
	}
	return r, nil
}

// check refuses what the rivals' radio cannot play, since a comparison needs the same conditions.
func (p Protocol) check(w *world.World) error {
	var needs string
	switch s := w.Scenario; {
	case !slices.Contains(protocols, p):
		return fmt.Errorf("%q is no rival; they are fixed-route, aodv, dsdv and olsr", p)
	case s.Graph != nil || s.Radio.Model != scenario.Disk || s.Radio.RateControl != scenario.Fixed || !s.Radio.Contention:
		needs = "a disk radio with fixed rates and contention"
	case s.Radio.Turn.Duration > 0 || s.Radio.Standard == scenario.Dot11ah:
		needs = "a radio of 802.11b or 802.11g"
	case len(w.Events) > 0 || len(w.Wires) > 0:
		needs = "nodes without cables or tunnels that are never killed or restarted"
	case slices.ContainsFunc(w.Flows, func(f world.Flow) bool { return f.IPv6 || f.Protocol != scenario.UDP || f.Group.IsValid() || f.Large() }):
		needs = "flows of UDP over IPv4, each to one node and without bursts or fragments"
	default:
		return nil
	}
	return errors.New(w.Scenario.Name + ": a rival needs " + needs)
}

// input returns what ns3-rival/main.cc reads.
func (p Protocol) input(w *world.World) (io.Reader, error) {
	s, text := w.Scenario, new(bytes.Buffer)
	unicast, badUnicast := dot11.G.Rate(s.Radio.Rate)
	broadcast, badBroadcast := dot11.G.Rate(s.Radio.BroadcastRate)
	if err := cmp.Or(badUnicast, badBroadcast); err != nil {
		return nil, err
	}
	if s.Radio.Standard == scenario.Dot11b && (!unicast.DSSS || !broadcast.DSSS) {
		return nil, errors.New("802.11b has the rates 1, 2, 5.5 and 11")
	}
	fmt.Fprintln(text, p, s.Seed, s.End().Nanoseconds())
	fmt.Fprintln(text, s.Radio.Standard, ns3.Mode(dot11.G, unicast), ns3.Mode(dot11.G, broadcast), s.Radio.Range, s.Radio.Sense, s.Radio.Queue)
	fmt.Fprintln(text, len(w.Nodes))
	for i := range w.Nodes {
		fmt.Fprintln(text, len(w.Nodes[i].Track))
		for _, point := range w.Nodes[i].Track {
			fmt.Fprintln(text, point.At.Nanoseconds(), point.Pos.X, point.Pos.Y)
		}
	}
	fmt.Fprintln(text, len(w.Flows))
	for _, f := range w.Flows {
		fmt.Fprintln(text, f.From, f.To, f.Size, f.Start.Nanoseconds(), f.Interval.Nanoseconds(), f.Count)
	}
	return text, nil
}

// tell hands the program's events to the tally, and returns the control packets sent while traffic ran.
func tell(t *figures.Tally, s *scenario.Scenario, events io.Reader) (control int, err error) {
	lines := bufio.NewScanner(events)
	for lines.Scan() {
		var kind string
		var at time.Duration
		var a, b, hops int
		n, _ := fmt.Sscan(lines.Text(), &kind, &at, &a, &b, &hops) // each kind has its own count
		switch d := (world.Datagram{Flow: a, Seq: b}); {
		case kind == "sent" && n == 4:
			t.Sent(d, at)
		case kind == "arrived" && n == 5:
			t.Took(d, hops)
			t.Arrived(d, at)
		case (kind == "data" || kind == "control") && n == 3:
			if t.Air(figures.EthernetHeader+a, at); kind == "control" && s.Start() <= at && at < s.Stop() {
				control++
			}
		default:
			return 0, fmt.Errorf("unexpected output %q", lines.Text())
		}
	}
	return control, lines.Err()
}
