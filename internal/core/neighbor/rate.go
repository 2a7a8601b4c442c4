package neighbor

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// A link's bit rate is what its own timed frames show. Until it has had some, it is the
// driver's hint, or what other links of that length have shown, or a guess from the distance.
const (
	// CableMbits is what a cable is reckoned at.
	CableMbits       = 1000
	mostMbits        = 400 // of any other link: beyond that timings say nothing, and a cable is still better
	tunnelMbits      = 8
	slowest, fastest = 6, 54 // of 802.11a and g
	slowRadio        = 0.75 * slowest
	blindMbits       = 24 // a radio link of unknown length: enough to be tried in place of a slow one

	maxTimings = 16
	// A few timings prove a link fast. It takes more to prove it slow, since rate control starts low.
	fewTimings    = 6
	enoughTimings = 24
	// Timings hold for timingsLast, and while the link's length stays within a factor of timingsStretch.
	timingsLast    = time.Minute
	timingsStretch = 1.25
)

type timings struct {
	rates    [maxTimings]wire.Rate // a ring
	count    int
	measured float64
	timed    clock.Time
	length   float64 // of the link, then

	hint   float64
	hinted clock.Time
}

func (t *Table) rate(l *Link, distance float64) float64 {
	if l.count > 0 && (t.node.Since(l.timed) > timingsLast || stretched(l.length, distance, t.Reach)) {
		l.count = 0
	}
	if l.hint > 0 && t.node.Since(l.hinted) > timingsLast {
		l.hint = 0
	}
	switch {
	case l.Port.Medium == status.Cable:
		return CableMbits // it takes no air, however slow it is
	case l.Port.slow():
		return l.Port.curve.fastest
	case l.count >= enoughTimings:
		return l.measured
	case l.count >= fewTimings:
		return max(l.measured, t.expect(l, distance))
	}
	return t.expect(l, distance)
}

func (t *Table) expect(l *Link, distance float64) float64 {
	switch {
	case l.hint > 0:
		return l.hint
	case l.Port.Medium == status.Tunnel:
		return tunnelMbits
	case distance == 0:
		return blindMbits
	}
	return l.Port.curve.at(t.apparent(l, distance), t.usualRange())
}

func stretched(was, is, reach float64) bool {
	slack := reach / 10 // at close quarters the rate is the highest, whatever the GPS says
	return max(was, is)+slack > timingsStretch*(min(was, is)+slack)
}

// Timed takes the rate that one frame has shown.
func (t *Table) Timed(l *Link, r wire.Rate) {
	l.rates[l.count%maxTimings] = r
	l.count++
	l.Port.curve.note(r.Mbits())
	l.timed, l.length = t.node.Now(), 0
	if l.Node.Place.Exact() && t.node.Place().Exact() {
		l.length = t.Here.Distance(l.Node.At)
	}
	if l.count < fewTimings {
		return
	}
	// Other stations' frames come between ours and make a link seem slower. A
	// receiver that takes two frames at once makes it seem faster, but more seldom.
	// So the second fastest is the one to believe.
	sorted := l.rates
	known := sorted[:min(l.count, maxTimings)]
	slices.Sort(known)
	l.measured = min(known[len(known)-2].Mbits(), mostMbits)
	proved := l.count >= enoughTimings || l.count >= maxTimings && l.measured > t.expect(l, l.length)
	if proved && l.length > 0 && !l.Wired() {
		l.Port.curve.learn(l.Node.Tag, t.apparent(l, l.length), t.usualRange(), l.measured)
	}
	t.assess(l.Node)
}

// LinksOn yields the links of a port that are alive.
func (t *Table) LinksOn(p *Port) iter.Seq[*Link] {
	return func(yield func(*Link) bool) {
		for _, nb := range t.nodes {
			for _, l := range nb.Links {
				if p.Link(l.Addr) == l && l.Quality > 0 && !yield(l) {
					return
				}
			}
		}
	}
}

// DueForProbe returns the link on which to time a radio now, or nil. One that has shown
// OFDM's rates needs no more of that. One that seems slow may only have been busy.
func (t *Table) DueForProbe(p *Port) (best *Link) {
	every := time.Second
	if p.curve.frames == maxTimings {
		every = timingsLast
	}
	if p.Medium != status.Radio || p.curve.fastest >= slowRadio || p.Channel.Quick() || t.node.Since(p.probed) < every {
		return nil
	}
	for l := range t.LinksOn(p) {
		if l.Quality >= Fair && (best == nil || l.Quality > best.Quality) {
			best = l
		}
	}
	p.probed = t.node.Now()
	return best
}

// Hint takes the rate that the driver says a link has.
func (t *Table) Hint(l *Link, mbits float64) {
	l.hint, l.hinted = min(mbits, mostMbits), t.node.Now()
	t.assess(l.Node)
}

// A curve holds the rates that a radio's links have shown, by length, in steps of a fifth.
type curve struct {
	mbits   [curveSteps]float32  // zero where none has
	witness [curveSteps]wire.Tag // the only neighbour that has, or several
	learned bool
	fastest float64 // that any frame has shown
	frames  int
}

func (c *curve) note(mbits float64) {
	c.fastest, c.frames = max(c.fastest, mbits), min(c.frames+1, maxTimings)
}

// slow reports whether the radio has one low rate for all links: it has yet to show even OFDM's lowest.
func (c *curve) slow() bool { return c.frames >= fewTimings && c.fastest < slowRadio }

const (
	curveSteps  = 48
	curveStart  = 8 // metres
	stepsOctave = 4
)

func stepOf(distance float64) int {
	return int(max(0, min(stepsOctave*math.Log2(distance/curveStart), curveSteps-1)))
}

// learn takes the rate of a link. One slow link may have a wall in its way, so alone it is half believed.
func (c *curve) learn(from wire.Tag, distance, reach, mbits float64) {
	const several = wire.MaxTag + 1
	step := stepOf(distance)
	if witness := &c.witness[step]; cmp.Or(*witness, from) == from {
		*witness, mbits = from, max(mbits, math.Sqrt(mbits*guess(distance, reach)))
	} else {
		*witness = several
	}
	known := &c.mbits[step]
	if c.learned = true; *known == 0 {
		*known = float32(mbits)
	}
	*known += (float32(mbits) - *known) / 4
}

func (c *curve) at(distance, reach float64) float64 {
	mbits := guess(distance, reach)
	if !c.learned {
		return mbits
	}
	step := stepOf(distance)
	if c.mbits[step] > 0 {
		return float64(c.mbits[step])
	}
	// A link is no faster than a shorter one, and no slower than a longer one. A shorter one
	// that beats its guess shows that the radio reaches further than its neighbours happen to stand.
	for i, known := range slices.Backward(c.mbits[:step]) {
		if shorter := float64(known); shorter > 0 {
			length := curveStart * math.Exp2((float64(i)+0.5)/stepsOctave)
			mbits = min(shorter, guess(distance, max(reach, reachOf(length, shorter))))
			break
		}
	}
	for _, longer := range c.mbits[step+1:] {
		if longer > 0 {
			return max(mbits, float64(longer))
		}
	}
	return mbits
}

// In guess and reachOf the signal falls with the cube of the distance, and 802.11a's lowest rate ends at reach.
const (
	decibelsPerDecade = 30
	mbitsPerDecibel   = 2.7
	spareDecibels     = 2.5
)

func guess(distance, reach float64) float64 {
	return max(slowest, min(mbitsPerDecibel*(decibelsPerDecade*math.Log10(reach/distance)+spareDecibels), fastest))
}

func reachOf(distance, mbits float64) float64 {
	const caution = 0.75 // a long hop that only just seems to pay suffers more from interference
	return caution * distance * math.Pow(10, (min(mbits, fastest)/mbitsPerDecibel-spareDecibels)/decibelsPerDecade)
}
