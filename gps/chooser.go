package gps

import "time"

// A chooser keeps to one of several receivers for as long as that has a fix.
type chooser struct {
	device string
	fixed  time.Time // when it last had one
}

// takes reports whether a receiver is the chosen one, which it may just have become.
func (c *chooser) takes(device string, now time.Time) bool {
	if now.Sub(c.fixed) >= 2*voidGrace {
		c.device = device
	}
	return device == c.device
}
