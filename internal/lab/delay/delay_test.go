package delay

import (
	"math/rand/v2"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestOnlyReorderingLetsFramesOvertake(t *testing.T) {
	for p, overtakes := range map[Path]bool{{Delay: 40 * ms, Jitter: 50 * ms}: false, {Delay: 40 * ms, Reorder: 50 * ms}: true} {
		var line Line
		var last, longest time.Duration
		random, overtook := rand.New(rand.NewPCG(1, 1)), false
		for now := time.Duration(0); now < time.Second; now += ms {
			at, _ := line.Enter(&p, now, 1000, random)
			if at-now < 40*ms || at-now > 90*ms {
				t.Fatalf("%+v: a frame took %v", p, at-now)
			}
			overtook, last, longest = overtook || at < last, at, max(longest, at-now)
		}
		if overtook != overtakes || longest < 85*ms {
			t.Errorf("%+v: overtaking is %t, and the slowest took %v", p, overtook, longest)
		}
	}
}

func TestTheBufferHoldsItsTime(t *testing.T) {
	p := Path{Mbit: 1, Buffer: time.Second}
	var line Line
	taken := 0
	for range 200 {
		at, ok := line.Enter(&p, 0, 1250, nil)
		if ok && at == time.Duration(taken+1)*10*ms {
			taken++
		}
	}
	if taken != 101 {
		t.Errorf("%d frames of 10 ms were taken, want one on the wire and 100 that wait", taken)
	}
}
