package air

import (
	"math/rand/v2"
	"time"

	"terminode/internal/base/dot11"
)

// The settings of Minstrel-HT, as in ns-3.
const (
	htStatsInterval = 50 * time.Millisecond
	firstSamples    = 4
	leastSampleWait = 16   // aggregates between two samples, and two more for each frame in one
	likely          = 0.75 // a rate with this chance may serve as the surest
	ceiling         = 0.9  // of the chance that counts for throughput, since collisions take the rest
	slowSamples     = 2    // in an interval
	leastTries      = 2
	mostTries       = 7
)

// A minstrelHT picks the rates of aggregates towards one neighbour. It goes from the best rate to the
// second and the surest while whole aggregates fail, and now and then tries a faster one once.
type minstrelHT struct {
	table  []rate
	rates  []rateRecord
	random *rand.Rand

	best, second, surest int
	current              int
	failures             int // of whole aggregates in a row
	nextStats            time.Duration

	length             float64 // frames in an aggregate
	frames, aggregates int     // in this interval

	sampling bool
	order    []int // in which rates are yet to be sampled
	wait     int
	due      int // samples
	slow     int // samples of slow rates in this interval
}

func newMinstrelHT(table []rate, random *rand.Rand) *minstrelHT {
	return &minstrelHT{table: table, rates: make([]rateRecord, len(table)), random: random, length: 1, due: firstSamples}
}

// report takes the outcome of an aggregate, and says whether its chain of rates goes on.
func (l *minstrelHT) report(sent, acknowledged int, now time.Duration) (again bool) {
	r := &l.rates[l.current]
	r.tried += sent
	r.worked += acknowledged
	l.frames += sent
	l.aggregates++
	if acknowledged == 0 {
		l.failures++
		next, more := l.fallBack()
		if more {
			l.current = next
			return true
		}
	}
	if now >= l.nextStats {
		l.nextStats = now + htStatsInterval
		l.update()
	}
	l.failures, l.sampling, l.current = 0, false, l.best
	l.lookAround()
	return false
}

func (l *minstrelHT) fallBack() (next int, more bool) {
	left := l.failures - l.tries(l.best)
	if l.sampling {
		left = l.failures - 1
	}
	switch {
	case left < 0:
		return l.best, true
	case left < l.tries(l.second):
		return l.second, true
	}
	return l.surest, left <= l.tries(l.second)+l.tries(l.surest)
}

// tries returns how many aggregates of the usual length fit into stageBudget, with their back-offs.
func (l *minstrelHT) tries(i int) int {
	const slot, exchange = 9 * time.Microsecond, 50 * time.Microsecond
	if l.rates[i].chance == 0 {
		return 1
	}
	once := exchange + l.airtime(i, l.length)
	tries := 0
	for spent := time.Duration(0); spent < stageBudget && tries <= mostTries; tries++ {
		spent += once + (ofdmCWMin+1)<<tries*slot/2
	}
	return max(leastTries, tries-1)
}

func (l *minstrelHT) airtime(i int, frames float64) time.Duration {
	return dot11.N.Airtime(int(frames*typicalFrame), l.table[i].Rate)
}

func (l *minstrelHT) lookAround() {
	if l.due == 0 {
		l.wait, l.due = leastSampleWait+int(2*l.length), 1
	}
	if l.wait > 0 {
		l.wait--
		return
	}
	if len(l.order) == 0 {
		l.order = l.random.Perm(len(l.rates))
	}
	i := l.order[0]
	l.order = l.order[1:]
	if i == l.best || i == l.second || i == l.surest || l.rates[i].chance > sure {
		return
	}
	r := l.table[i]
	promising := r.Mbit > l.table[l.second].Mbit || r.Streams < l.table[l.best].Streams && r.Mbit > l.table[l.surest].Mbit
	if !promising {
		l.slow++
	}
	if promising || l.rates[i].unused >= staleAfter && l.slow <= slowSamples {
		l.current, l.sampling = i, true
		l.due--
	}
}

func (l *minstrelHT) update() {
	l.length = statsMemory*l.length + (1-statsMemory)*float64(l.frames)/float64(l.aggregates)
	l.frames, l.aggregates, l.slow = 0, 0, 0
	l.best, l.second, l.surest = 0, 0, 0
	for i := range l.rates {
		r := &l.rates[i]
		r.update()
		switch {
		case l.throughput(i) == 0:
			continue
		case l.throughput(i) > l.throughput(l.best):
			l.best, l.second = i, l.best
		case l.throughput(i) > l.throughput(l.second):
			l.second = i
		}
		if r.chance > likely && l.throughput(i) > l.throughput(l.surest) || r.chance <= likely && r.chance > l.rates[l.surest].chance {
			l.surest = i
		}
	}
}

func (l *minstrelHT) throughput(i int) float64 {
	if l.rates[i].chance < hopeless {
		return 0
	}
	return min(l.rates[i].chance, ceiling) / l.airtime(i, 1).Seconds()
}
