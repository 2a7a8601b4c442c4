package air

import (
	"time"

	"terminode/internal/lab/world"
)

// Expected returns the mean airtime of a frame at the scenario's fixed rates,
// if it had the air to itself: its tries, and the acknowledgement. It stands in
// for a measurement on a medium where frames take no time.
func Expected(w *world.World, from, to, size int, at time.Duration) time.Duration {
	p := newPHY(&w.Scenario.Radio)
	airtime, _ := p.timing(to, size)
	if to == Broadcast {
		return airtime
	}
	once := w.Chance(from, to, at)
	arrives, tries := world.UnicastChance(once), float64(world.Tries)
	if arrives > 1e-9 {
		tries = arrives / once
	}
	return time.Duration(tries*float64(airtime) + arrives*float64(p.ack))
}
