package team

import (
	"testing"
	"time"

	"terminode/internal/base/clock"
	"terminode/internal/base/geo"
)

func TestALongTrackGrowsCoarseButKeepsItsEnds(t *testing.T) {
	var tr track
	const points = 10 * maxTrack
	for i := range int32(points) {
		tr = tr.add(geo.Point{Lat: 2000 * i}, clock.Time(0).Add(time.Duration(i)*time.Second))
	}
	end := tr[len(tr)-1]
	if len(tr) > maxTrack || tr[0].Lat != 0 || end.Lat != 2000*(points-1) {
		t.Errorf("%d points from %v to %v", len(tr), tr[0], end)
	}
	if recent := tr.since(end.at, 10*time.Second); len(recent) != 12 || recent[11].Age != 0 {
		t.Errorf("the last ten seconds are %v", recent)
	}
}
