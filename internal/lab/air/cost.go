package air

import (
	"math"
	"time"

	"terminode/internal/base/dot11"
	"terminode/internal/lab/scenario"
	"terminode/internal/lab/world"
)

// Costs knows what links truly cost.
type Costs struct {
	w     *world.World
	rates []rate // of unicasts, with Minstrel
}

// NewCosts returns the Costs of a world.
func NewCosts(w *world.World) *Costs {
	c := &Costs{w: w}
	if radio := &w.Scenario.Radio; radio.RateControl == scenario.Minstrel {
		s := radio.PHY()
		c.rates = newRates(s)
		if s.HT != nil {
			c.rates = newHTRates(s, c.rates)
		}
	}
	return c
}

// Of returns the seconds of air that a link takes for each frame of a stream that it delivers
// at its best rate, with back-offs, retries and acknowledgements. It is infinite without a link.
func (c *Costs) Of(from, to int, metres float64, size int) float64 {
	radio := &c.w.Scenario.Radio
	if c.rates != nil {
		return c.withFading(from, to, metres, size)
	}
	chance := c.w.ChanceAt(from, to, metres) * c.w.ChanceAt(to, from, metres)
	if chance < hopeless {
		return math.Inf(1)
	}
	if radio.Turn.Duration > 0 {
		return radio.Turn.Seconds() * float64(size) / float64(radio.TurnSize) / chance
	}
	p := newPHY(radio)
	airtime, reserved := p.timing(to, size)
	return (p.difs + time.Duration(p.cwMin)*p.slot/2 + airtime + reserved).Seconds() / chance
}

// usualAggregate is the frames in an A-MPDU of a stream that shares the air, unless they take too long.
const usualAggregate = 8

func (c *Costs) withFading(from, to int, metres float64, size int) float64 {
	s, least := c.w.Scenario.Radio.PHY(), math.Inf(1)
	arrives := func(r *rate, from, to int) float64 {
		mean := edge * math.Pow(c.w.Range(from, to)/max(1, metres), 3)
		return fadesLess(max(r.halfLost, edge/diversity(s, 1)) / mean)
	}
	for i := range c.rates {
		r := &c.rates[i]
		frames, bytes := 1, size+dot11.Overhead
		if s.HT != nil {
			frames = min(usualAggregate, max(1, int(dot11.MaxAggregateTime/s.Airtime(bytes, r.Rate))))
			bytes = frames * dot11.Subframe(size)
		}
		exchange := s.DIFS() + ofdmCWMin*s.Slot/2 + s.Airtime(bytes, r.Rate) + s.SIFS + s.Airtime(dot11.AckSize, r.ack.Rate)
		if chance := arrives(r, from, to) * arrives(r.ack, to, from); chance >= hopeless {
			least = min(least, exchange.Seconds()/float64(frames)/chance)
		}
	}
	return least
}

// fadesLess returns the chance that the gain of fading is at least so much.
func fadesLess(gain float64) float64 {
	x := min(4*gain, 100)
	return math.Exp(-x) * (1 + x + x*x/2 + x*x*x/6)
}
