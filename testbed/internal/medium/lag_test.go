package medium

import (
	"testing"
	"time"
)

func TestLagWeighsRoundsByTheirTime(t *testing.T) {
	var m lagMeter
	rounds := func(n int, each time.Duration) {
		for range n {
			m.observe(max(0, each-lagProbe), each)
		}
	}
	rounds(10_000, time.Millisecond)
	rounds(1, lagProbe+50*time.Millisecond)
	if p99, worst := m.take(); p99 != 0 || worst != 50*time.Millisecond {
		t.Errorf("one short stall in 10 s gives %v and %v", p99, worst)
	}
	rounds(10_000, time.Millisecond)
	rounds(1, lagProbe+300*time.Millisecond)
	if p99, _ := m.take(); p99 != 300*time.Millisecond {
		t.Errorf("one stall of 3%% of the time gives %v", p99)
	}
}
