package medium

import "time"

// lagProbe is the longest that the medium's loop sleeps. Whatever a round takes
// beyond it is time in which frames may have waited for a busy machine.
const lagProbe = 10 * time.Millisecond

// A lagMeter keeps, for each lag in milliseconds, how much time passed in rounds with that lag.
type lagMeter struct {
	last  time.Time
	spent [1000]time.Duration
	total time.Duration
	worst time.Duration
}

// observe notes a round, and for how long the busiest station has had frames waiting.
func (m *lagMeter) observe(now time.Time, backlog time.Duration) {
	if !m.last.IsZero() {
		round := now.Sub(m.last)
		lag := max(backlog, round-lagProbe)
		m.spent[min(int(lag.Milliseconds()), len(m.spent)-1)] += round
		m.total += round
		m.worst = max(m.worst, lag)
	}
	m.last = now
}

func (m *lagMeter) take() (p99, worst time.Duration) {
	var sum time.Duration
	for ms, spent := range m.spent {
		if sum += spent; sum >= m.total-m.total/100 {
			p99 = time.Duration(ms) * time.Millisecond
			break
		}
	}
	worst = m.worst
	*m = lagMeter{last: m.last}
	return p99, worst
}
