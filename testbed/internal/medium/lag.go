package medium

import "time"

// A lagMeter keeps, for each lag in milliseconds, how much time passed in rounds with that lag.
type lagMeter struct {
	spent [1000]time.Duration
	total time.Duration
	worst time.Duration
}

// observe notes a round of some length, and its lag.
func (m *lagMeter) observe(lag, round time.Duration) {
	m.spent[min(int(lag.Milliseconds()), len(m.spent)-1)] += round
	m.total += round
	m.worst = max(m.worst, lag)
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
	*m = lagMeter{}
	return p99, worst
}
