// Package budget divides the share of the air that control traffic may take in
// a neighbourhood. Each source keeps to its part, so that more nodes make
// control slower, and never make it more.
package budget

import "time"

// A Part is a fraction of the air's time.
type Part float64

// The parts. Together they are half of the air, which is reached only while a crowd is switched on.
const (
	Hellos     Part = 0.05
	Handshakes Part = 0.2
	Floods     Part = 0.2  // searches, announcements and gateway offers
	Updates    Part = 0.05 // what a node tells single peers of its place, and neighbours of its records
)

// Gap returns how long a node waits after a frame, if so many senders are to keep to p together.
func (p Part) Gap(airtime time.Duration, senders int) time.Duration {
	return time.Duration(float64(airtime) * float64(senders) / float64(p))
}
