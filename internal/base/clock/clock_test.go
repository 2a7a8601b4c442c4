package clock_test

import (
	"testing"

	"terminode/internal/base/clock"
)

func TestTimersFireByDeadlineAndThenInTheOrderSet(t *testing.T) {
	var c clock.Clock
	var fired string
	timer := func(name string, at clock.Time) *clock.Timer {
		timer := c.NewTimer(func() { fired += name })
		timer.At(at)
		return timer
	}
	timer("c", 5)
	timer("d", 5).By(9)
	timer("x", 2).Stop()
	timer("a", 8).By(1)
	timer("b", 1).At(3)
	timer("later", 7)
	c.Set(6)
	c.Set(2)
	if c.Fire(); fired != "abcd" || c.Deadline() != 7 || c.Now() != 6 {
		t.Errorf("fired %q at %d with the next at %d, want abcd at 6 and 7", fired, c.Now(), c.Deadline())
	}
}
