package testbed

import (
	"context"
	"time"

	"terminode/internal/base/geo"
	"terminode/testbed/internal/medium"
)

const fixInterval = time.Second

// Move puts the node at rest at a point. Its receiver says so within a second.
func (n *Node) Move(to Point) { n.Travel(to, Point{}) }

// Travel puts the node at a point, from which it goes on at a constant velocity.
func (n *Node) Travel(from, velocity Point) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.motion = medium.Motion{At: geo.Vec(from), Velocity: geo.Vec(velocity), Since: time.Now()}
	n.mesh.air.SetMotion(n.index, n.motion)
}

// Position returns where the node truly is.
func (n *Node) Position() Point {
	n.mu.Lock()
	defer n.mu.Unlock()
	return Point(n.motion.Position(time.Now()))
}

// SetGPS changes what the node's receiver reports.
func (n *Node) SetGPS(gps GPS) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.gps = gps
}

// ReportFix makes the node's receiver report a fix now. With a Silent receiver,
// it lets the caller make up every fix.
func (n *Node) ReportFix(at LatLon, velocity Point) error {
	point, err := geo.FromDegrees(at.Lat, at.Lon)
	if err != nil {
		return err
	}
	return n.receiver.Report(time.Now(), &geo.Fix{Point: point, Velocity: geo.Vec(velocity)})
}

func (n *Node) reportFixes(ctx context.Context, phase time.Duration) {
	timer := time.NewTimer(phase)
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			timer.Reset(fixInterval)
			n.reportFix()
		}
	}
}

func (n *Node) reportFix() {
	n.mu.Lock()
	motion, gps := n.motion, n.gps
	n.mu.Unlock()
	if gps.Silent {
		return
	}
	now := time.Now()
	var fix *geo.Fix
	if !gps.NoFix {
		fix = &geo.Fix{Point: n.mesh.plane.Point(motion.Position(now).Add(geo.Vec(gps.Error))), Velocity: motion.Velocity}
	}
	_ = n.receiver.Report(now, fix) // we hold both ends of the port
}
