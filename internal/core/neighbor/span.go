package neighbor

import (
	"cmp"
	"math"

	"terminode/internal/core/node"
)

// Two links of one length differ by what stands between their ends. A span is what one link's HELLOs have
// shown of its own range: a belief over multiples of a guess, updated by Bayes' rule. So a long link that
// never loses one counts as strong and fast, and a link that stretches is known to fade before it does.
type span struct {
	guess  float64 // metres, or zero before the first HELLO
	belief [spanSteps]float32
	metres float64 // the range to reckon with, which is on the low side while the belief is vague
}

const (
	// The multiples are e to the power of spanStep apart, and that of step spanMiddle is 1.
	spanSteps, spanMiddle = 16, 9
	spanStep              = 0.11
	// spanSpread is how much the logarithms of links' ranges differ: about 2.6 dB.
	spanSpread = 0.2
	// spanCaution is how many standard deviations under the mean a range is taken to be.
	spanCaution = 0.4
	// spanForget is the share of the belief that each HELLO gives back to the prior, since obstacles come and go.
	spanForget = 0.01

	// A HELLO from beyond absurd times the guess refutes it. The link is then taken to be at typical times its range.
	absurd, typical = 1.6, 0.8
	// Half of the frames arrive at a link's range. The odds against them grow with this power of the distance.
	steepness = 9
)

var spanPrior, spanOdds = func() (prior, odds [spanSteps]float32) {
	var sum float32
	for i := range prior {
		log := spanLog(i)
		prior[i] = float32(math.Pow(1+log*log/(6*spanSpread*spanSpread), -4)) // Student's t, whose tails allow for an odd radio
		odds[i], sum = float32(math.Exp(-steepness*log)), sum+prior[i]
	}
	for i := range prior {
		prior[i] /= sum
	}
	return prior, odds
}()

func spanLog(step int) float64 { return float64(step-spanMiddle) * spanStep }

// oddsAgainst returns those against a frame that is sent over a share of a link's range.
func oddsAgainst(share float64) float64 {
	cube := share * share * share
	return cube * cube * cube // steepness
}

// usualRange returns the range of an average link. Close neighbours are no proof of a short one.
func (t *Table) usualRange() float64 {
	const shareOfReach = 0.8 // Reach is that of the luckier links
	return max(shareOfReach*t.Reach, node.DefaultRange)
}

// learnSpan takes the HELLO that has just come, and those that were missed since the link had another length.
func (t *Table) learnSpan(l *Link, before float64, missed int) {
	s := &l.span
	if s.guess == 0 {
		s.belief = spanPrior
	}
	if s.guess = max(s.guess, t.usualRange()); l.distance > absurd*s.guess {
		s.guess = l.distance / typical
	}
	// Hidden senders destroy broadcasts at any length, so on a busy channel a loss says next to nothing.
	collisions := min(0.02+10*t.Sending(l.Port), 0.9)
	before = cmp.Or(before, l.distance)
	for i := range missed + 1 {
		s.observe(before+(l.distance-before)*float64(i+1)/float64(missed+1), i == missed, collisions)
	}
	var mean, square float64
	for i, weight := range s.belief {
		mean, square = mean+float64(weight)*spanLog(i), square+float64(weight)*spanLog(i)*spanLog(i)
	}
	s.metres = s.guess * math.Exp(mean-spanCaution*math.Sqrt(max(0, square-mean*mean)))
}

func (s *span) observe(distance float64, arrived bool, collisions float64) {
	odds := float32(oddsAgainst(min(distance/s.guess, absurd)))
	var sum float32
	for i := range s.belief {
		chance := float32(1-collisions) / (1 + odds*spanOdds[i])
		if !arrived {
			chance = 1 - chance
		}
		s.belief[i] = (s.belief[i] + spanForget*(spanPrior[i]-s.belief[i])) * chance
		sum += s.belief[i]
	}
	for i := range s.belief {
		s.belief[i] /= sum
	}
}

// bySpan returns the chance that one frame crosses a link of some length, as far as its span tells.
func (l *Link) bySpan(distance float64) float64 {
	if l.distance == 0 {
		return 1
	}
	return 1 / (1 + oddsAgainst(distance/l.span.metres))
}

// apparent returns the length at which an average link is as strong as this one is at some distance.
func (t *Table) apparent(l *Link, distance float64) float64 {
	if l.span.guess == 0 {
		return distance
	}
	return distance * t.usualRange() / l.span.metres
}
