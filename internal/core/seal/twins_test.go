package seal

import (
	"slices"
	"testing"
	"time"

	"terminode/internal/wire"
)

func (a *air) addTwin(of *node) *node {
	twin := a.add(keyA)
	twin.id = of.id
	twin.restart(keyA)
	return twin
}

func chat(air *air, seconds int, nodes ...*node) {
	for range seconds {
		for _, n := range nodes {
			n.say(wire.BroadcastAddr, "hello")
		}
		air.run(time.Second)
	}
}

func TestTheNodeBetweenTwinsNamesThem(t *testing.T) {
	air, a, between := pair(t)
	chat(air, 25, a, between, air.addTwin(a))
	if len(between.twins) == 0 || between.twins[0] != a.id {
		t.Errorf("twins: %v, want %v", between.twins, a.id)
	}
}

func TestTwinsInRangeNoticeEachOther(t *testing.T) {
	air, a, _ := pair(t)
	twin := air.addTwin(a)
	air.twinsHear = true
	chat(air, 1, a)
	if want := []wire.Addr{a.id}; !slices.Equal(a.twins, want) || !slices.Equal(twin.twins, want) {
		t.Errorf("twins: %v and %v, want %v for both", a.twins, twin.twins, want)
	}
}

func TestRestartsAndReplaysMakeNoTwins(t *testing.T) {
	air, a, b := pair(t)
	for round := range 12 {
		chat(air, 1+round, a, b)
		a.restart(keyA)
		for _, s := range slices.Clone(air.tape[max(0, len(air.tape)-100):]) {
			a.hear(s)
			b.hear(s)
		}
	}
	chat(air, 30, a, b)
	if len(a.twins)+len(b.twins) > 0 {
		t.Errorf("twins: %v and %v", a.twins, b.twins)
	}
}
