package world

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
)

// Random returns a stream of its own for each seed, purpose and index, so that
// changing one setting leaves the other draws as they were.
func (w *World) Random(purpose string, index int) *rand.Rand {
	h := fnv.New64a()
	h.Write([]byte(purpose))
	d := draw(w.Scenario.Seed).and(h.Sum64()).and(uint64(index))
	return rand.New(rand.NewPCG(uint64(d), uint64(d.and(1))))
}

// A draw is a random number that depends only on the numbers mixed into it.
// It needs no state, which suits values that are asked for in any order.
type draw uint64

// What draws are for.
const (
	forWall = iota + 1
	forPair
	forDirection
	forPosition
	forVelocity
)

func (w *World) draw(purpose, a, b int) draw {
	return draw(w.Scenario.Seed).and(uint64(purpose)).and(uint64(a)).and(uint64(b))
}

// and mixes in x with SplitMix64's finaliser.
func (d draw) and(x uint64) draw {
	z := uint64(d) + (x+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return draw(z ^ z>>31)
}

// uniform returns a number strictly between 0 and 1.
func (d draw) uniform() float64 { return (float64(d>>12) + 0.5) / (1 << 52) }

// normal returns a standard normal number, cut off at ±maxSigma.
func (d draw) normal() float64 {
	return max(-maxSigma, min(maxSigma, math.Sqrt2*math.Erfinv(2*d.uniform()-1)))
}

// maxSigma gives a rough radio a longest link. One draw in 16,000 is beyond it.
const maxSigma = 4
