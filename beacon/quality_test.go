package beacon_test

import (
	"testing"
	"time"

	"terminode/beacon"
	"terminode/internal/base/clock"
	"terminode/internal/wire"
)

func TestOnlyAHelloMissedAfterTheLastFrameCountsAgainstANeighbor(t *testing.T) {
	var r beacon.Reception
	var last clock.Time
	for seq := range uint8(20) {
		last = last.Add(time.Second)
		r.Hear(last, &wire.Hello{Seq: seq, Interval: time.Second})
	}
	now := last.Add(1300 * time.Millisecond)
	if silent, talking := r.Presence(now, last), r.Presence(now, last.Add(1200*time.Millisecond)); silent > 0.6 || talking != 1 {
		t.Errorf("presence is %.2f after silence, and %.2f just after a frame", silent, talking)
	}
}
