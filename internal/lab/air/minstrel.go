package air

import (
	"math/rand/v2"
	"time"

	"terminode/internal/base/dot11"
)

// The settings of Minstrel, as in Linux and ns-3.
const (
	statsInterval = 100 * time.Millisecond
	statsMemory   = 0.75 // the weight of the past in a rate's chance
	sampleEvery   = 10   // frames
	stageBudget   = 6 * time.Millisecond
	typicalFrame  = 1200 // bytes
	// A rate that nearly always works, or nearly never, gets few tries and few samples.
	sure, hopeless      = 0.95, 0.1
	fewTries, fewProbes = 2, 4
	// staleAfter is the intervals after which even a slower rate than the best is tried first.
	staleAfter = 20
)

// A ratePlan holds what all links know of each rate beforehand.
type ratePlan struct {
	airtime []time.Duration // of a typical frame
	tries   []int           // that fit into stageBudget
}

func newRatePlan(s *dot11.Standard) *ratePlan {
	p := &ratePlan{}
	for _, r := range s.Rates {
		airtime := s.Airtime(typicalFrame, r)
		once := airtime + s.SIFS + s.Airtime(dot11.AckSize, s.Rates[0])
		tries := 0
		for spent := 2*once + (ofdmCWMin+1)*s.Slot; spent <= stageBudget; spent += once + (ofdmCWMin+1)<<tries*s.Slot {
			tries++
		}
		p.airtime, p.tries = append(p.airtime, airtime), append(p.tries, max(1, tries))
	}
	return p
}

// A minstrel picks the bit rates towards one neighbour from how they have fared. Each frame has a chain
// of four: the best, the second best, the surest and the lowest. One frame in ten tries another rate too.
type minstrel struct {
	plan                 *ratePlan
	rates                []rateRecord
	best, second, surest int
	nextStats            time.Duration

	chain   [4]int
	frames  int
	samples int
	sample  int // the place in the chain of the rate on trial, or -1
}

type rateRecord struct {
	tried, worked int // in this interval
	probes        int // in this interval
	chance        float64
	unused        int // intervals
}

func newMinstrel(p *ratePlan) *minstrel {
	return &minstrel{plan: p, rates: make([]rateRecord, len(p.airtime))}
}

// rate returns the index of the rate for a frame that has failed so often.
func (l *minstrel) rate(failures int, random *rand.Rand) int {
	if failures == 0 {
		l.chain, l.sample = [4]int{l.best, l.second, l.surest, 0}, -1
		if l.frames > 0 && l.frames/sampleEvery >= l.samples {
			l.lookAround(random.IntN(len(l.rates)))
		}
	}
	return l.chain[min(l.stage(failures), len(l.chain)-1)]
}

func (l *minstrel) lookAround(i int) {
	l.samples = max(l.samples, l.frames/sampleEvery-2*len(l.rates))
	switch r := &l.rates[i]; {
	case l.plan.airtime[i] > l.plan.airtime[l.best] && r.unused < staleAfter:
		l.chain[1], l.sample = i, 1
	case !r.settled() || r.probes < fewProbes:
		r.probes++
		l.chain[0], l.chain[1], l.sample = i, l.best, 0
	}
}

func (r *rateRecord) settled() bool { return r.chance > sure || r.chance < hopeless }

// stage returns the place in the chain for a frame that has failed so often, which is past its end if it is spent.
func (l *minstrel) stage(failures int) int {
	for stage, i := range l.chain {
		tries := l.plan.tries[i]
		if l.rates[i].settled() {
			tries = min(tries, fewTries)
		}
		if failures -= tries; failures < 0 {
			return stage
		}
	}
	return len(l.chain)
}

// report takes the outcome of a frame's latest try, and says whether to try again.
func (l *minstrel) report(tries int, acknowledged bool, now time.Duration) (again bool) {
	stage := min(l.stage(tries-1), len(l.chain)-1)
	r := &l.rates[l.chain[stage]]
	if r.tried++; acknowledged {
		r.worked++
	} else if l.stage(tries) < len(l.chain) {
		return true
	}
	if l.frames++; l.sample >= 0 && stage >= l.sample {
		l.samples++
	}
	if now >= l.nextStats {
		l.nextStats = now + statsInterval
		l.update()
	}
	return false
}

// update ends an interval.
func (r *rateRecord) update() {
	switch share := float64(r.worked) / float64(max(1, r.tried)); {
	case r.tried == 0:
		r.unused++
	case r.chance == 0:
		r.chance, r.unused = share, 0
	default:
		r.chance, r.unused = statsMemory*r.chance+(1-statsMemory)*share, 0
	}
	r.tried, r.worked, r.probes = 0, 0, 0
}

func (l *minstrel) update() {
	for i := range l.rates {
		l.rates[i].update()
	}
	l.best, l.second, l.surest = 0, 0, 0
	for i, r := range l.rates {
		if l.throughput(i) > l.throughput(l.best) {
			l.best, l.second = i, l.best
		} else if l.second == l.best && r.chance > 0 || l.throughput(i) > l.throughput(l.second) {
			l.second = i
		}
		if r.chance > 0 && r.chance >= l.rates[l.surest].chance || r.chance >= sure && l.throughput(i) >= l.throughput(l.surest) {
			l.surest = i
		}
	}
}

func (l *minstrel) throughput(i int) float64 { return l.rates[i].chance / float64(l.plan.airtime[i]) }
