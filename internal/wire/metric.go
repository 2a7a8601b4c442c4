package wire

import (
	"encoding/binary"
	"math"
)

// MaxMetrics is the most that a Hello holds.
const MaxMetrics = 16

// A Metric says what the rest of a stream's way costs from the sender of a Hello.
type Metric struct {
	To       Tag
	Via      [3]Tag // the next hops, then zeros. To them the metric is of no use, since it leads back
	Cost     Cost
	Carrying bool // the stream passes the sender, so its neighbours should announce metrics too
}

// A Cost is the air that a large frame takes along a way, in units of costUnit microseconds.
type Cost uint16

const (
	// NoWay is the Cost of a node that knows none.
	NoWay Cost = 1<<15 - 1

	costUnit       = 8
	metricCarrying = 1 << 15
)

// CostOf returns the Cost of some microseconds, rounded up so that every hop adds to it.
func CostOf(microseconds float64) Cost {
	return Cost(min(math.Ceil(microseconds/costUnit), float64(NoWay)))
}

// Microseconds is the inverse of CostOf. NoWay is infinite.
func (c Cost) Microseconds() float64 {
	if c >= NoWay {
		return math.Inf(1)
	}
	return float64(c) * costUnit
}

func appendMetrics(b []byte, metrics []Metric) []byte {
	for _, o := range metrics {
		cost := uint16(o.Cost)
		if o.Carrying {
			cost |= metricCarrying
		}
		b = binary.BigEndian.AppendUint16(AppendTag(b, o.To), cost)
		for _, tag := range o.Via {
			b = AppendTag(b, tag)
		}
	}
	return b
}

func (r *Reader) metrics(dst []Metric) []Metric {
	const size = 4*tagSize + 2
	r.Require(r.Len() <= MaxMetrics*size)
	for r.Len() > 0 {
		to, cost, via := r.Tag(), r.Uint16(), [...]Tag{r.Tag(), r.Tag(), r.Tag()}
		dst = append(dst, Metric{To: to, Via: via, Cost: Cost(cost) & NoWay, Carrying: cost&metricCarrying != 0})
	}
	return dst
}
