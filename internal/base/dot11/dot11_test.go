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

func TestAggregatesAndHaLowTakeWhatTheStandardSays(t *testing.T) {
	mcs8, mcs15 := N.HT[8], N.HT[15]
	for name, c := range map[string][2]time.Duration{
		"40 full frames at MCS 15": {N.Airtime(40*Subframe(1500), mcs15), 40 + 4*951},
		"their block ack":          {N.Airtime(BlockAckSize, N.AckRate(mcs15)), 32},
		"a block ack after MCS 8":  {N.Airtime(BlockAckSize, N.AckRate(mcs8)), 68},
		"100 bytes at 150 kbit/s":  {AH.Airtime(100, Rate{Mbit: 0.15}), 560 + 40*137},
	} {
		if c[0] != c[1]*time.Microsecond {
			t.Errorf("%s: %v, want %d µs", name, c[0], c[1])
		}
	}
}
