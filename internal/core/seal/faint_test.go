package seal

import (
	"testing"
	"time"

	"terminode/internal/wire"
)

func TestInACrowdAStrangerIsChallengedOnceItIsHeardWell(t *testing.T) {
	const crowd = 2 * goodCompany
	for name, c := range map[string]struct{ inRange, unheard, oneIn, want int }{
		"every broadcast comes":  {goodCompany, justStarted, 1, faintRun},
		"one in three comes":     {goodCompany, justStarted, 3, faintCount},
		"it has just started":    {goodCompany, 0, 3, 1},
		"it may be the only way": {1, justStarted, 3, 1},
	} {
		air := newAir(t)
		for range crowd + 1 {
			air.add(keyA)
		}
		air.run(time.Minute)
		air.gather(time.Minute)
		air.run(2 * companyMemory)
		listener, stranger := air.nodes[0], air.add(keyA)
		for range c.unheard {
			stranger.frame(wire.BroadcastAddr, "lost")
		}
		heard, before := 0, listener.glimpsed
		for listener.got = nil; listener.got == nil && heard < 2*faintCount; heard++ {
			for _, n := range air.nodes[1 : 1+c.inRange] {
				listener.hear(n.frame(wire.BroadcastAddr, "hello"))
			}
			listener.got = nil
			listener.hear(stranger.frame(wire.BroadcastAddr, "hello"))
			for range c.oneIn - 1 {
				stranger.frame(wire.BroadcastAddr, "lost")
			}
			air.run(time.Second)
		}
		if heard != c.want {
			t.Errorf("%s: accepted after %d broadcasts, want %d", name, heard, c.want)
		}
		if told := listener.glimpsed - before; told != min(1, c.want-1) {
			t.Errorf("%s: the host was told %d times to speak up", name, told)
		}
	}
}
