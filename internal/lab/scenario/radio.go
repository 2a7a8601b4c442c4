package scenario

import (
	"cmp"
	"time"

	"terminode/internal/base/dot11"
)

// usualBackPressure is about what the daemon leaves with a slow radio's driver.
const usualBackPressure = 4

const (
	fullFrame = 1514 // bytes, with the Ethernet header
	turnQueue = 400  // frames, as with 802.11n
)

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

	// ReportedRate is the multiple of the true bit rate that a simulated driver tells its router. With zero it tells none.
	ReportedRate float64 `toml:"reported-rate"`

	// The rest is for Fixed rates. With a Turn, a radio gets the channel that often, and then sends up to TurnSize bytes.
	Turn     Duration `toml:"turn"`
	TurnSize int      `toml:"turn-size"`

	Contention bool    `toml:"contention"`
	Rate       float64 `toml:"rate"`       // Mbit/s of unicasts
	BasicRate  float64 `toml:"basic-rate"` // Mbit/s of acknowledgements
	Sense      float64 `toml:"sense"`      // how far a carrier is sensed, as a multiple of the range
	Queue      int     `toml:"queue"`      // frames that may wait for the medium
}

// PHY returns the radio's standard. That of 802.11g includes 802.11b.
func (r *Radio) PHY() *dot11.Standard {
	switch r.Standard {
	case Dot11a:
		return dot11.A
	case Dot11n:
		return dot11.N
	case Dot11ah:
		return dot11.AH
	}
	return dot11.G
}

// Boundless reports whether the simulator's medium has room for every frame at once.
func (r *Radio) Boundless() bool {
	return r.RateControl == Fixed && !r.Contention && r.Turn.Duration == 0
}

// batch returns how many frames the radio sends for one access to the channel.
func (r *Radio) batch() int {
	if r.Standard == Dot11n {
		return dot11.MaxAggregateFrames
	}
	return r.TurnSize/fullFrame + 1
}

// fillInRadio sets the defaults that depend on other keys.
func (c *checker) fillInRadio() {
	r := &c.s.Radio
	if r.Medium == NS3 && !c.given("radio.rate-control") {
		r.RateControl = Minstrel
	}
	// ns-3's radios take every frame, and so did those of the papers, whose scenarios give the queue's length.
	if !c.given("radio.back-pressure") && r.Medium != NS3 && !c.given("radio.queue") {
		r.BackPressure = max(usualBackPressure, 2*r.batch()) // one batch on the air, and one that waits
	}
	if r.Turn.Duration > 0 && !c.given("radio.queue") {
		r.Queue = max(turnQueue, 2*r.batch())
	}
	rate, basicRate := 24.0, 6.0
	if r.Standard == Dot11b {
		rate, basicRate = 2, 1
	}
	if r.Standard == Dot11ah {
		rate, basicRate = 1.2, 0.3
	}
	if r.Turn.Duration > 0 {
		rate = 8 * float64(r.TurnSize) / 1e6 / r.Turn.Seconds()
	}
	r.Rate = cmp.Or(r.Rate, rate)
	r.BasicRate = cmp.Or(r.BasicRate, min(basicRate, r.Rate))
	broadcastRate := r.BasicRate
	if r.RateControl == Minstrel && r.Standard != Dot11ah {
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
	if r.RateControl == Fixed && (r.Turn.Duration != 0 || r.TurnSize != 0) {
		c.turns(r)
	}
	c.between("radio.reported-rate", r.ReportedRate, 0, 100)
	c.between("radio.back-pressure", float64(r.BackPressure), 0, 10_000)
	switch {
	case r.Model > Bridge || r.Standard > Dot11ah || r.Medium > NS3 || r.RateControl > Minstrel:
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
	if r.Standard == Dot11b || r.Standard == Dot11ah {
		c.fail("radio.standard", `must be "802.11a", "802.11g" or "802.11n" with ns-3 or Minstrel`)
	}
	if _, err := r.PHY().Rate(r.BroadcastRate); err != nil {
		c.fail("radio.broadcast-rate", "cannot be used: %v", err)
	}
	for _, key := range []string{"radio.contention", "radio.rate", "radio.basic-rate", "radio.sense", "radio.queue", "radio.turn", "radio.turn-size"} {
		if c.given(key) && !c.setOver("radio.medium", key) && !c.setOver("radio.rate-control", key) {
			c.fail(key, "has no effect with ns-3 or Minstrel, which take standard and broadcast-rate")
		}
	}
}

func (c *checker) fixedRates(r *Radio) {
	if r.Medium == NS3 {
		c.fail("radio.rate-control", `must be "minstrel" with medium = "ns3"`)
	}
	if r.Standard == Dot11a || r.Standard == Dot11n {
		c.fail("radio.standard", `= %q needs medium = "ns3" or rate-control = "minstrel"`, r.Standard)
	}
	c.between("radio.rate", r.Rate, 0.01, 10_000)
	c.between("radio.basic-rate", r.BasicRate, 0.01, r.Rate)
	c.between("radio.broadcast-rate", r.BroadcastRate, 0.01, 10_000)
	c.between("radio.sense", r.Sense, 1, 10)
	c.between("radio.queue", float64(r.Queue), 1, 10_000)
}

func (c *checker) turns(r *Radio) {
	c.during("radio.turn", r.Turn, time.Millisecond, time.Second)
	c.between("radio.turn-size", float64(r.TurnSize), fullFrame, 1<<20)
	for _, key := range []string{"radio.shape", "radio.contention", "radio.rate", "radio.basic-rate", "radio.broadcast-rate", "radio.sense"} {
		if c.given(key) {
			c.fail(key, "has no effect with turn, as turn and turn-size alone say how fast the radio is")
		}
	}
}
