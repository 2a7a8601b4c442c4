package world

import (
	"math"
	"time"

	"terminode/internal/lab/scenario"
)

// Tries is how often a radio sends a unicast before it gives up. A broadcast is sent once.
const Tries = 7

// The rough radio.
const (
	pairSigma      = 0.2
	directionSigma = 0.08
	steepness      = 14
	cutoff         = 1.3

	maxTabled = 2000 // nodes whose links are kept in a table
)

// A link with Minstrel's fading works at the lowest rate up to soundShare of its range, and interferes up to interferenceCutoff.
const soundShare, interferenceCutoff = 0.85, 2.8

func (w *World) rough() bool { return w.Scenario.Radio.Model == scenario.Rough }

// carry returns up to what multiple of a link's range a transmission has any effect.
func (w *World) carry() float64 {
	switch {
	case w.Scenario.Radio.RateControl == scenario.Minstrel:
		return interferenceCutoff
	case w.rough():
		return cutoff
	}
	return 1
}

func (w *World) drawRanges() {
	w.reach = w.Scenario.Radio.Range
	if !w.rough() {
		w.reach *= w.carry()
		return
	}
	n := len(w.Nodes)
	if n > maxTabled {
		w.reach *= w.carry() * math.Exp((pairSigma+directionSigma)*maxSigma)
		return
	}
	w.ranges = make([]float32, n*n)
	for i := range w.ranges {
		w.ranges[i] = w.drawRange(i/n, i%n)
		w.reach = max(w.reach, w.carry()*float64(w.ranges[i]))
	}
}

func (w *World) drawRange(from, to int) float32 {
	a, b := min(from, to), max(from, to)
	if w.draw(forWall, a, b).uniform() < w.Scenario.Radio.Walls.Part {
		return 0
	}
	shadow := pairSigma*w.draw(forPair, a, b).normal() + directionSigma*w.draw(forDirection, from, to).normal()
	return float32(w.Scenario.Radio.Range * math.Exp(shadow))
}

// Range returns the distance at which a link fails, or fails half the time
// on a rough radio. It is zero for a pair that is walled off.
func (w *World) Range(from, to int) float64 {
	switch {
	case w.ranges != nil:
		return float64(w.ranges[from*len(w.Nodes)+to])
	case w.rough():
		return float64(w.drawRange(from, to))
	}
	return w.Scenario.Radio.Range
}

// linkedWithin returns the distance up to which two nodes count as linked.
func (w *World) linkedWithin(i, j int) float64 {
	r := min(w.Range(i, j), w.Range(j, i))
	if w.Scenario.Radio.RateControl == scenario.Minstrel {
		return soundShare * r
	}
	return r
}

// limit returns the distance beyond which nothing crosses a link.
func (w *World) limit(from, to int) float64 { return w.carry() * w.Range(from, to) }

// Remoteness returns a link's length in units of its range, which stands for the inverse of signal strength.
func (w *World) Remoteness(from, to int, distance float64) float64 {
	switch r := w.Range(from, to); {
	case w.links != nil:
		return w.links.remoteness(from, to)
	case r == 0:
		return math.Inf(1)
	default:
		return distance / r
	}
}

// ChanceAt returns the chance that one transmission crosses a link of some length.
func (w *World) ChanceAt(from, to int, distance float64) float64 {
	switch r := w.Range(from, to); {
	case w.links != nil:
		return w.links.chance(from, to)
	case !w.rough() && distance <= r:
		return 1
	case !w.rough() || distance >= cutoff*r:
		return 0
	default:
		return 1 / (1 + math.Exp(steepness*(distance/r-1)))
	}
}

// Chance returns the chance that one transmission at t arrives.
func (w *World) Chance(from, to int, t time.Duration) float64 {
	a, _ := w.Nodes[from].Track.At(t)
	b, _ := w.Nodes[to].Track.At(t)
	return w.ChanceAt(from, to, a.Distance(b))
}

// UnicastChance returns the chance that a unicast arrives on a medium without
// contention, given the chance of one transmission.
func UnicastChance(once float64) float64 {
	lost := 1.0
	for range Tries {
		lost *= 1 - once
	}
	return 1 - lost
}

// Reach returns the distance beyond which no node hears any other.
func (w *World) Reach() float64 { return w.reach }
