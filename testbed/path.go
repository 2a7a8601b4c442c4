package testbed

import (
	"fmt"
	"time"

	"terminode/internal/lab/delay"
)

// A Path is the network that a cable or a tunnel crosses, such as a carrier's.
type Path struct {
	// Mbit is the rate of its bottleneck, or zero for none. Unlike the Mbit of a
	// CableConfig it holds back no sender: frames wait there for up to Buffer, and the rest are lost.
	Mbit   float64
	Buffer time.Duration
	Delay  time.Duration // one way
	// Each frame takes up to Jitter longer but keeps its place, and up to Reorder longer still, which does not.
	Jitter, Reorder time.Duration
}

// SetPath replaces the Delay of the CableConfig, or an earlier Path, in both directions.
func (c *Cable) SetPath(p Path) error {
	if !(p.Mbit >= 0) || min(p.Buffer, p.Delay, p.Jitter, p.Reorder) < 0 || p.Mbit > 0 && p.Buffer == 0 {
		return fmt.Errorf("the path %+v may have nothing negative, and needs a Buffer with Mbit", p)
	}
	c.wire.SetPath(delay.Path(p))
	return nil
}

// Frames returns how many frames both ends have handed to the cable.
func (c *Cable) Frames() uint64 { return c.wire.Frames() }
