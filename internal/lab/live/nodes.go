package live

import (
	"context"
	"time"

	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
	"terminode/testbed"
)

// move takes a node along its track.
func (r *Run) move(ctx context.Context, i int) error {
	track := r.w.Nodes[i].Track
	steer := func() {
		at, velocity := track.At(r.now())
		r.Mesh.Nodes[i].Travel(testbed.Point(at), testbed.Point(velocity))
	}
	steer()
	for _, waypoint := range track {
		if !r.until(ctx, waypoint.At) {
			break
		}
		steer()
	}
	return nil
}

func (r *Run) reportFixes(ctx context.Context, i int) error {
	phase := world.FixInterval * time.Duration(i) / time.Duration(len(r.w.Nodes))
	for t := phase; r.ours() && r.until(ctx, t); t += world.FixInterval {
		fix, ok := r.w.Fix(i, r.now())
		if !ok {
			continue
		}
		lat, lon := fix.Point.Degrees()
		if err := r.Mesh.Nodes[i].ReportFix(testbed.LatLon{Lat: lat, Lon: lon}, testbed.Point(fix.Velocity)); err != nil {
			return err
		}
	}
	return nil
}

// playEvents kills and restarts a node. Events at time zero have shaped the start already.
func (r *Run) playEvents(ctx context.Context, i int, meter *meter, s *sockets) error {
	node, alive := r.Mesh.Nodes[i], r.w.Nodes[i].Alive(0)
	for _, e := range r.w.Events {
		if e.Node != i || e.At <= 0 || !r.until(ctx, e.At) {
			continue
		}
		if alive {
			if err := meter.lastReading(ctx, i, node.Kill); err != nil {
				return err
			}
		}
		if alive = e.Action == scenario.Restart; alive {
			if err := node.Start(ctx); err != nil {
				return err
			}
			if err := r.join(s, i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Run) playCuts(ctx context.Context, i int) error {
	for _, cut := range r.w.Wires[i].Cuts {
		switch {
		case !r.until(ctx, cut.At):
		case cut.Mended:
			r.Mesh.Cables[i].Mend()
		default:
			r.Mesh.Cables[i].Cut()
		}
	}
	return nil
}
