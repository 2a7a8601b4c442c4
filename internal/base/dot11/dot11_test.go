package dot11

import (
	"testing"
	"time"
)

func TestAFrameAndItsAcknowledgementTakeWhatTheStandardSays(t *testing.T) {
	for _, c := range []struct {
		standard   *Standard
		mbit       float64
		frame, ack time.Duration // microseconds, for 1500 bytes of payload
	}{
		{A, 6, 2072, 44}, {A, 18, 704, 32}, {A, 54, 248, 28},
		{G, 1, 12480, 304}, {G, 11, 1310, 203}, {G, 9, 1394, 50}, {G, 54, 254, 34},
	} {
		rate, err := c.standard.Rate(c.mbit)
		frame, ack := c.standard.Airtime(1500+Overhead, rate), c.standard.Airtime(AckSize, c.standard.AckRate(rate))
		if err != nil || frame != c.frame*time.Microsecond || ack != c.ack*time.Microsecond {
			t.Errorf("%s at %v Mbit/s: %v and %v, %v", c.standard.Name, c.mbit, frame, ack, err)
		}
	}
}
