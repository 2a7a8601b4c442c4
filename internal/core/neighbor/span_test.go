package neighbor

import (
	"math/rand/v2"
	"testing"
	"time"

	"terminode/internal/core/node"
	"terminode/internal/wire"
)

// learnt returns the range that a link is given after some HELLOs, of which it lost those that its true range makes it.
func learnt(length, trueRange, sending float64) float64 {
	random := rand.New(rand.NewPCG(1, 2))
	t, l := &Table{Reach: node.DefaultRange, node: &node.Node{}}, &Link{Port: &Port{}, distance: length, sending: sending}
	t.nodes = []*Node{{Links: []*Link{l}}}
	missed := 0
	for range 100 {
		if missed++; random.Float64() < (1-5*sending)/(1+oddsAgainst(length/trueRange)) {
			t.learnSpan(l, length, missed-1)
			missed = 0
		}
	}
	return l.span.metres
}

func TestALinkIsJudgedByItsOwnRange(t *testing.T) {
	for name, c := range map[string]struct{ length, trueRange, sending, least, most float64 }{
		"through a wall":                   {150, 160, 0, 140, 175},
		"across a valley":                  {300, 450, 0, 350, 500},
		"a radio unlike the others":        {1500, 2000, 0, 1700, 2300},
		"too short to tell":                {20, 100, 0, 200, 270},
		"losing to collisions, not fading": {150, 250, 0.1, 190, 280},
	} {
		if got := learnt(c.length, c.trueRange, c.sending); got < c.least || got > c.most {
			t.Errorf("%s: %.0f m, want %v to %v", name, got, c.least, c.most)
		}
	}
}

// A neighbour that has turned is foreseen far away until its next HELLO comes, which at the edge of range can take long.
func TestAForeseenDistanceLeavesALinkAsALastResort(t *testing.T) {
	table := &Table{Reach: node.DefaultRange, node: &node.Node{}, measures: true}
	l := &Link{Port: &Port{Up: true}, distance: 240, outbound: 1, span: span{metres: 290}}
	for seq := range uint8(30) {
		l.reception.Hear(0, &wire.Hello{Seq: seq, Interval: time.Second})
	}
	if table.judge(l, 600); l.Quality < 0.9*Weak || l.Quality > Weak {
		t.Errorf("the quality is %.3f, want just under %v", l.Quality, Weak)
	}
}
