package team

import (
	"time"

	"terminode/internal/base/clock"
)

// A stamp is an instant in one run of the daemon. It is not a date, since a Pi
// without a battery learns the date only when its receiver has a fix.
type stamp struct {
	ticks int32 // on that run's clock; negative for what was before it
	run   uint16
}

const tick = 100 * time.Millisecond

func (s stamp) offset() time.Duration { return time.Duration(s.ticks) * tick }

// A calendar gives each run the date at which its clock stood at zero.
type calendar struct {
	clock *clock.Clock
	run   uint16
	runs  map[uint16]era
	// floor is the last date that a receiver gave before this run.
	floor time.Time
	// corrected are earlier runs whose new dates have yet to be stored.
	corrected []uint16
}

type era struct {
	start      time.Time
	byReceiver bool
}

func newCalendar(c *clock.Clock) calendar {
	return calendar{clock: c, runs: map[uint16]era{0: {start: time.Unix(0, 0).UTC()}}}
}

// set takes the date, and reports whether that changed it. Once a receiver has
// spoken the machine's clock has no say, and it never leads back before a receiver's date.
func (c *calendar) set(utc time.Time, byReceiver bool) (changed bool) {
	const slack = 2 * time.Second // a sentence's time is late by up to an epoch
	was, start := c.runs[c.run], utc.UTC().Add(-time.Duration(c.clock.Now()))
	if !byReceiver && utc.Before(c.floor) {
		start = c.floor
	}
	if was.byReceiver && !byReceiver || was.byReceiver == byReceiver && start.Sub(was.start).Abs() < slack {
		return false
	}
	c.runs[c.run] = era{start.Round(time.Millisecond), byReceiver}
	if byReceiver && !was.byReceiver {
		c.correct(was.start, start)
	}
	return true
}

// correct moves the runs that came just before this one, and that no receiver dated, by as much as the
// machine's clock has proved wrong. A clock that did not go on from one run to the next says nothing of them.
func (c *calendar) correct(wrong, right time.Time) {
	const continuous = 30 * 24 * time.Hour
	for run := c.run - 1; run < c.run; run-- {
		e, ok := c.runs[run]
		if !ok || e.byReceiver || e.start.After(wrong) || wrong.Sub(e.start) > continuous {
			return
		}
		c.runs[run], c.corrected = era{e.start.Add(right.Sub(wrong)).Round(time.Millisecond), true}, append(c.corrected, run)
	}
}

func (c *calendar) ago(d time.Duration) stamp {
	return stamp{int32((time.Duration(c.clock.Now()) - d).Round(tick) / tick), c.run}
}

func (c *calendar) now() time.Time { return c.date(c.ago(0)) }

func (c *calendar) date(s stamp) time.Time { return c.runs[s.run].start.Add(s.offset()) }

// since returns an age. What is from an earlier run is older than this one, whatever the dates say.
func (c *calendar) since(s stamp) time.Duration {
	if s.run == c.run {
		return max(0, c.ago(0).offset()-s.offset())
	}
	return max(c.now().Sub(c.date(s)), time.Duration(c.clock.Now()))
}

// between returns the time from one stamp to a later one.
func (c *calendar) between(from, to stamp) time.Duration {
	if from.run == to.run {
		return to.offset() - from.offset()
	}
	return c.since(from) - c.since(to)
}
