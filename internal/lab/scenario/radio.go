package scenario

import (
	"cmp"

	"terminode/internal/base/dot11"
)

// usualBackPressure is about what the daemon leaves with a slow radio's driver.
const usualBackPressure = 4

// A Radio says who hears whom, and how fast.
type Radio struct {
	Model Model   `toml:"model"`
	Range float64 `toml:"range"`
	Walls Share   `toml:"walls"` // the pairs of a Rough radio that never hear each other

	// Shape limits each radio of a Bridge to this many Mbit/s. Only the testbed has it.
	Shape float64 `toml:"shape"`

	Medium        Medium      `toml:"medium"`
	RateControl   RateControl `toml:"rate-control"`
	Standard      Standard    `toml:"standard"`
	BroadcastRate float64     `toml:"broadcast-rate"` // Mbit/s
	// BackPressure is how many frames a simulated radio takes before it has the router wait. With zero it never does.
	BackPressure int `toml:"back-pressure"`

	// The rest is for Fixed rates.
	Contention bool    `toml:"contention"`
	Rate       float64 `toml:"rate"`       // Mbit/s of unicasts
	BasicRate  float64 `toml:"basic-rate"` // Mbit/s of acknowledgements
	Sense      float64 `toml:"sense"`      // how far a carrier is sensed, as a multiple of the range
	Queue      int     `toml:"queue"`      // frames that may wait for the medium
}

// PHY returns the standard of a radio with Minstrel.
func (r *Radio) PHY() *dot11.Standard {
	if r.Standard == Dot11g {
		return dot11.G
	}
	return dot11.A
}

// fillInRadio sets the defaults that depend on other keys.
func (c *checker) fillInRadio() {
	r := &c.s.Radio
	if r.Medium == NS3 && !c.given("radio.rate-control") {
		r.RateControl = Minstrel
	}
	// ns-3's radios take every frame, and so did those of the papers, whose scenarios give the queue's length.
	if !c.given("radio.back-pressure") && r.Medium != NS3 && !c.given("radio.queue") {
		r.BackPressure = usualBackPressure
	}
	rate, basicRate := 24.0, 6.0
	if r.Standard == Dot11b {
		rate, basicRate = 2, 1
	}
	r.Rate = cmp.Or(r.Rate, rate)
	r.BasicRate = cmp.Or(r.BasicRate, min(basicRate, r.Rate))
	broadcastRate := r.BasicRate
	if r.RateControl == Minstrel {
		if !c.given("radio.standard") {
			r.Standard = Dot11a
		}
		broadcastRate = r.PHY().Rates[0].Mbit
	}
	r.BroadcastRate = cmp.Or(r.BroadcastRate, broadcastRate)
}

func (c *checker) radio() {
	r := &c.s.Radio
	c.between("radio.range", r.Range, 1, maxDistance)
	c.between("radio.shape", r.Shape, 0, 100_000)
	c.between("radio.back-pressure", float64(r.BackPressure), 0, 10_000)
	switch {
	case r.Model > Bridge || r.Standard > Dot11a || r.Medium > NS3 || r.RateControl > Minstrel:
		c.fail("radio", "has a model, a medium, a rate control or a standard that this release does not know")
	case r.Shape > 0 && r.Model != Bridge:
		c.fail("radio.shape", `needs model = "bridge"`)
	case c.given("radio.walls") && r.Model != Rough && !c.setOver("radio.model", "radio.walls"):
		c.fail("radio.walls", `needs model = "rough"`)
	case r.Medium == NS3 && r.Model == Bridge:
		c.fail("radio.medium", `= "ns3" needs model = "disk" or "rough"`)
	case r.RateControl == Minstrel:
		c.minstrel(r)
	default:
		c.fixedRates(r)
	}
}

// setOver reports whether a setting changes one key while the text has another.
// That may leave the other without effect, and no setting could take it out.
func (c *checker) setOver(key, other string) bool {
	_, set := c.overridden[key]
	_, otherSet := c.overridden[other]
	return set && !otherSet
}

func (c *checker) minstrel(r *Radio) {
	if r.Standard == Dot11b {
		c.fail("radio.standard", `must be "802.11a" or "802.11g" with ns-3 or Minstrel`)
	}
	if _, err := r.PHY().Rate(r.BroadcastRate); err != nil {
		c.fail("radio.broadcast-rate", "cannot be used: %v", err)
	}
	for _, key := range []string{"radio.contention", "radio.rate", "radio.basic-rate", "radio.sense", "radio.queue"} {
		if c.given(key) && !c.setOver("radio.medium", key) && !c.setOver("radio.rate-control", key) {
			c.fail(key, "has no effect with ns-3 or Minstrel, which take standard and broadcast-rate")
		}
	}
}

func (c *checker) fixedRates(r *Radio) {
	if r.Medium == NS3 {
		c.fail("radio.rate-control", `must be "minstrel" with medium = "ns3"`)
	}
	if r.Standard == Dot11a {
		c.fail("radio.standard", `= "802.11a" needs medium = "ns3" or rate-control = "minstrel"`)
	}
	c.between("radio.rate", r.Rate, 0.01, 10_000)
	c.between("radio.basic-rate", r.BasicRate, 0.01, r.Rate)
	c.between("radio.broadcast-rate", r.BroadcastRate, 0.01, 10_000)
	c.between("radio.sense", r.Sense, 1, 10)
	c.between("radio.queue", float64(r.Queue), 1, 10_000)
}
