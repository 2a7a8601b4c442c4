// Package live plays a scenario with real daemons in the testbed.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"terminode/config"
	"terminode/internal/core/node"
	"terminode/internal/lab/air"
	"terminode/internal/lab/figures"
	"terminode/internal/lab/route"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/internal/wire"
	"terminode/testbed"
)

// Options are what a scenario does not say.
type Options struct {
	Daemon testbed.Daemon
	Binary string // the daemon's program, if not the testbed's default
	Pcap   string
}

// A Run is a mesh that is ready to play its scenario once.
type Run struct {
	Mesh *testbed.Mesh

	w      *world.World
	daemon testbed.Daemon
	dir    string
	tally  *figures.Tally
	began  time.Time
}

// Play plays a world from start to end. It is a sweep.Driver.
func (o Options) Play(ctx context.Context, w *world.World, t *figures.Tally) (*figures.Result, error) {
	r, err := Start(ctx, w, o)
	if err != nil {
		return nil, err
	}
	result, err := r.Play(ctx, t)
	// A daemon that crashed is the likely cause of any other error.
	return result, errors.Join(r.Close(), err)
}

// Start starts the daemons of a world. The program must have called testbed.Isolate.
func Start(ctx context.Context, w *world.World, opts Options) (*Run, error) {
	dir, err := os.MkdirTemp("", "run")
	if err != nil {
		return nil, err
	}
	r := &Run{w: w, daemon: cmp.Or(opts.Daemon, testbed.Terminoded), dir: dir}
	cfg, err := r.config(opts)
	if err == nil {
		r.Mesh, err = testbed.Start(ctx, cfg)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	if err := errors.Join(r.connectGateways(), r.setPaths()); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Close removes the mesh, and reports every daemon that crashed.
func (r *Run) Close() error { return errors.Join(r.Mesh.Close(), os.RemoveAll(r.dir)) }

func (r *Run) ours() bool { return r.daemon == testbed.Terminoded }

func (r *Run) config(opts Options) (testbed.Config, error) {
	s := r.w.Scenario
	lat, lon := s.Origin.Degrees()
	cfg := testbed.Config{
		Daemon: r.daemon, Binary: opts.Binary, Pcap: opts.Pcap,
		Radio: r.w.ChanceAt, Seed: s.Seed, Origin: &testbed.LatLon{Lat: lat, Lon: lon},
		BabelIPv4: !slices.ContainsFunc(r.w.Flows, func(f world.Flow) bool { return f.IPv6 }),
	}
	if s.Radio.Model == scenario.Bridge {
		cfg.Bridge = &testbed.Bridge{Mbit: s.Radio.Shape, Turn: s.Radio.Turn.Duration, TurnBytes: s.Radio.TurnSize}
	} else if s.Radio.Turn.Duration > 0 {
		return cfg, fmt.Errorf(`%s: real daemons take turns only with model = "bridge"`, s.Name)
	}
	if s.Radio.Medium == scenario.NS3 {
		cfg.NS3 = &testbed.NS3{Standard: s.Radio.Standard.String(), BroadcastMbit: s.Radio.BroadcastRate}
	}
	for _, x := range r.w.Wires {
		cable := testbed.CableConfig{A: x.Ends[0], B: x.Ends[1], Delay: x.Delay, Loss: x.Loss, Tunnel: x.Tunnel}
		if !x.Tunnel {
			cable.Mbit = x.Mbit
		}
		cfg.Cables = append(cfg.Cables, cable)
	}
	routing, err := r.routing()
	if err == nil && r.daemon == testbed.FixedRoute {
		cfg.Routes, err = bestRoutes(r.w)
	}
	if err != nil {
		return cfg, err
	}
	for i := range r.w.Nodes {
		n := &r.w.Nodes[i]
		at, _ := n.Track.At(0)
		// The world makes up the fixes, so that they are those of the simulator.
		nc := testbed.NodeConfig{Name: n.Name, At: testbed.Point(at), GPS: testbed.GPS{NoFix: n.NoFix, Silent: !n.NoFix}, Off: !n.Alive(0)}
		if r.ours() {
			nc.Flags = flags(n, routing, s.Open)
		}
		cfg.Nodes = append(cfg.Nodes, nc)
	}
	return cfg, nil
}

// setPaths puts a tunnel's queue on the way, where its sender cannot see it. A cable's is at its interface.
func (r *Run) setPaths() (err error) {
	for i, x := range r.w.Wires {
		path := testbed.Path(x.Path)
		if !x.Tunnel {
			path.Mbit = 0
		}
		err = errors.Join(err, r.Mesh.Cables[i].SetPath(path))
	}
	return err
}

func bestRoutes(w *world.World) (routes []testbed.Route, _ error) {
	table, err := route.Best(w)
	for to, steps := range table {
		for at, step := range steps {
			routes = append(routes, testbed.Route{At: at, To: to, Via: step.Next, OnCable: step.Wire != route.Radio, Cable: step.Wire})
		}
	}
	return routes, err
}

// routing adds what the world has worked out to the scenario's own settings.
func (r *Run) routing() (config.Routing, error) {
	routing, derived := r.w.Scenario.Routing, r.w.Nodes[0].Routing
	if routing.Location == node.HomeRegions {
		routing.HomeArea = config.Area(derived.HomeArea)
	}
	if derived.Map == nil {
		return routing, nil
	}
	routing.Map = filepath.Join(r.dir, "towns.geojson")
	text, err := derived.Map.GeoJSON()
	if err != nil {
		return routing, err
	}
	return routing, os.WriteFile(routing.Map, text, 0o644)
}

func flags(n *world.Node, routing config.Routing, open bool) []string {
	routing.Responder = n.Responder
	args := routing.Args()
	if open {
		args = append(args, "--open")
	}
	if n.AcceptDefault {
		args = append(args, "--accept-default")
	}
	for _, prefix := range n.Announce {
		args = append(args, "--announce", prefix.String())
	}
	for _, s := range n.Groups.Scopes {
		scope := config.Scope{Group: config.Group{Prefix: s.Groups}, Centre: config.Position{Point: s.Circle.Centre, Given: s.Fixed}, Metres: s.Circle.Radius}
		text, _ := scope.MarshalText() // it does not fail
		args = append(args, "--scope", string(text))
	}
	return args
}

// now returns the time since the run began.
func (r *Run) now() time.Duration { return time.Since(r.began) }

// until sleeps until a time of the run, and reports whether the run is still on then.
func (r *Run) until(ctx context.Context, t time.Duration) bool {
	if t > r.w.Scenario.End() {
		return false
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(t - r.now()):
		return true
	}
}

func (r *Run) count(from int, frame []byte) {
	now := r.now()
	r.tally.Air(len(frame), now)
	to, unicast := r.w.Index(wire.ID(frame))
	if unicast {
		r.tally.Carried(from, to, len(frame), now)
	} else {
		to = air.Broadcast
	}
	if r.w.Scenario.Radio.RateControl == scenario.Fixed {
		r.tally.Airtime(air.Expected(r.w, from, to, len(frame)-figures.EthernetHeader, now), now)
	}
}

// Play takes as long as the scenario says.
func (r *Run) Play(ctx context.Context, t *figures.Tally) (*figures.Result, error) {
	r.tally = t
	sockets, err := r.listen()
	if err != nil {
		return nil, err
	}
	r.began = time.Now()
	stopCounting := r.Mesh.Watch(r.count)
	defer stopCounting()

	group, playing := errgroup.WithContext(ctx)
	meter := newMeter(r)
	speed := &speedTest{run: r}
	for i := range r.w.Nodes {
		group.Go(func() error { return r.move(playing, i) })
		group.Go(func() error { return r.reportFixes(playing, i) })
		group.Go(func() error { return r.playEvents(playing, i, meter, sockets) })
	}
	for i := range r.w.Wires {
		group.Go(func() error { return r.playCuts(playing, i) })
	}
	for i, flow := range r.w.Flows {
		if flow.Protocol == scenario.TCP {
			group.Go(func() error { return speed.transfer(playing, i) })
		} else {
			group.Go(func() error { return r.send(playing, i, sockets.of[endpoint{flow.From, flow.Group, flow.DSCP}]) })
		}
	}
	group.Go(func() error { return meter.run(playing) })
	sockets.receive(r)
	err = group.Wait()
	if err == nil {
		r.until(ctx, r.w.Scenario.End())
	}
	sockets.close()
	if ctx.Err() != nil {
		return nil, fmt.Errorf("stopped after %v: %w", r.now().Round(time.Second), context.Cause(ctx))
	}
	if err != nil {
		return nil, err
	}

	result := r.tally.Result("run")
	result.Daemon = string(r.daemon)
	if !r.ours() {
		result.Forwarding = ""
	}
	result.Losses = nil // sealed frames do not show which datagram was dropped
	if r.w.Scenario.Radio.Model == scenario.Bridge {
		for _, unseen := range []scenario.Figure{scenario.AirBytes, scenario.Frames, scenario.Airtime, scenario.IdleBytes, scenario.IdleAirtime} {
			delete(result.Values, unseen)
		}
	}
	meter.report(result)
	speed.report(ctx, result)
	return result, nil
}
