package daemon

import (
	"testing"
	"time"
)

func TestSleepCountsAndClockStepsDoNot(t *testing.T) {
	asleep := time.Hour
	u := newUptime(func() time.Duration { return asleep })
	const s = time.Second
	for _, c := range []struct{ awake, wall, sleep, want time.Duration }{
		{1 * s, 1 * s, 0, 1 * s},
		{2 * s, -9000 * s, 0, 2 * s},
		{3 * s, 9000 * s, 0, 3 * s},
		{4 * s, 9061 * s, 60 * s, 64 * s},
		{5 * s, 5 * s, 0, 65 * s},
	} {
		asleep += c.sleep
		if got := time.Duration(u.at(c.awake, c.wall)); got != c.want {
			t.Errorf("%+v gives %v", c, got)
		}
	}
}
